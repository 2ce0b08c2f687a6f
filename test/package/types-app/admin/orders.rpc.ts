import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { received } from '../received.js';

/** The shop has a handler of this name too. */
@RpcHandler('admin')
export class OrdersRpc {
  @RpcMethod()
  find(filter: number[]): string {
    return received(filter);
  }
}
