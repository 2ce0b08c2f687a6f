import type { ModuleMetadata } from '@nestjs/common';
import { JsonRpcModule, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { type Row, ROWS } from '../../payloads.js';
import { UserDto } from '../user.dto.js';
import { ENHANCERS } from './enhancers.js';

@RpcHandler()
class UsersRpc {
  @RpcMethod()
  async create(user: UserDto): Promise<UserDto> {
    return user;
  }

  @RpcMethod()
  async search(_like: UserDto): Promise<Row[]> {
    return ROWS;
  }
}

export const rpcApp = (): ModuleMetadata => ({
  imports: [JsonRpcModule.forRoot()],
  providers: [UsersRpc, ...ENHANCERS],
});
