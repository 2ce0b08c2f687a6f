import { ClassSerializerInterceptor, type ModuleMetadata, UseInterceptors } from '@nestjs/common';
import { Exclude } from 'class-transformer';
import { JsonRpcModule, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { STORED_ROWS } from '../../payloads.js';
import { UserDto } from '../user.dto.js';
import { ENHANCERS } from './enhancers.js';

class UserEntity {
  id!: number;
  name!: string;
  email!: string;
  age!: number;
  active!: boolean;
  @Exclude() passwordHash!: string;
}

// The instances are made once, as the rows of `stripResults` are, so that only the hiding is timed.
const ENTITIES = STORED_ROWS.map((row) => Object.assign(new UserEntity(), row));

@RpcHandler()
class SerializedUsersRpc {
  @RpcMethod()
  @UseInterceptors(ClassSerializerInterceptor)
  async search(_like: UserDto): Promise<UserEntity[]> {
    return ENTITIES;
  }
}

export const serializerApp = (): ModuleMetadata => ({
  imports: [JsonRpcModule.forRoot()],
  providers: [SerializedUsersRpc, ...ENHANCERS],
});
