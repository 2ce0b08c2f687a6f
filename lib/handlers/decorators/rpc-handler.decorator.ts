import type { RpcClass } from '../../protocol/types.js';
import { MetadataKey } from './metadata.js';

/** Options of `@RpcHandler` and of `RpcServer.register`. */
export interface RpcHandlerOptions {
  /** Goes before each method's name. */
  namespace?: string;
  /** A class under `@RpcContract`, which gives the namespace, the separator and any names of its own. */
  contract?: RpcClass;
  /** Stands between namespace and name. Default: `.` */
  separator?: string;
  /** The `name` of the `JsonRpcModule` import that serves it. Default: the import without a name. */
  endpoint?: string;
  /** `'all'` serves the class's own methods too, but for lifecycle hooks, `_names` and those under `@RpcIgnore()`. */
  expose?: 'all';
}

export const HANDLER = new MetadataKey<RpcHandlerOptions>('handler');

/**
 * Marks a provider whose `@RpcMethod`s are served. It takes a namespace, a contract, or options.
 *
 * ```ts
 * @RpcHandler('users')
 * export class UsersRpc {
 *   @RpcMethod()
 *   find(id: number) {} // "users.find"
 * }
 * ```
 */
export function RpcHandler(options: string | RpcClass | RpcHandlerOptions = {}): ClassDecorator {
  return (target) => HANDLER.set(handlerOptions(options), target);
}

export function handlerOptions(given: string | RpcClass | RpcHandlerOptions): RpcHandlerOptions {
  if (typeof given === 'string') return { namespace: given };
  return typeof given === 'function' ? { contract: given } : given;
}
