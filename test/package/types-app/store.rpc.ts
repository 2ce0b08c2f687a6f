import { RpcMethod } from 'nestjs-jsonrpc';
import { received } from './received.js';

export abstract class StoreRpc<Item> {
  @RpcMethod()
  save(item: Item): string {
    return received(item);
  }
}
