// After a change here, write the types file again, from this folder:
// node ../../../dist/cli/main.js types --project tsconfig.types.json --out rpc-types.ts
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { type Row, STORED_ROWS } from '../../payloads.js';
import { UserDto } from '../user.dto.js';

// These have the rules of `UserDto`.
interface Address {
  city: string;
  /** @minLength 5 @maxLength 5 */
  zip: string;
}

interface User {
  /** @minLength 3 @maxLength 50 */
  name: string;
  /** @integer @minimum 0 @maximum 150 */
  age: number;
  active: boolean;
  address: Address;
}

@RpcHandler()
export class TypedUsersRpc {
  @RpcMethod()
  async create(user: User): Promise<User> {
    return user;
  }

  // It takes the DTO, as its peer in serializer.ts does, so that only the handling of the result differs.
  @RpcMethod()
  async search(_like: UserDto): Promise<Row[]> {
    return STORED_ROWS;
  }
}
