import type { Observable } from 'rxjs';
import type { RpcClass } from './types.js';

/** What a contract says of one method, where the defaults do not fit. */
export interface RpcContractMethod {
  /** The name on the wire, after the namespace and separator. Default: the method's own. */
  name?: string;
  /** Sends the arguments by these names. An entry `{ header }` sends its argument as that header. */
  params?: readonly (string | { header: string })[];
  /** Revives the result, or each event: a class, `Date`, or `[Class]` for an array. */
  result?: RpcClass | readonly [RpcClass];
  /** Lets `retry` send the call again even where the server may have run it. */
  idempotent?: boolean;
  /** The method returns an `Observable` of events. `unsubscribe` names the method that ends it on a foreign server. */
  subscription?: boolean | { unsubscribe?: string };
  /** Sends no id and waits for no result. */
  notification?: boolean;
}

/** Options of `@RpcContract`. */
export interface RpcContractOptions {
  /** Goes before each method's name. */
  namespace?: string;
  /** Stands between namespace and name. Default: `.` */
  separator?: string;
  /** The path of this contract's endpoint, under the client's `url`. */
  path?: string;
  /** The methods that need more than their name, by their name in the class. */
  methods?: Readonly<Record<string, RpcContractMethod>>;
  /** Written by `nestjs-jsonrpc generate`, so that a client converts dates and the like. It is not for apps to write. */
  wireTypes?: { readonly version: number; readonly types?: readonly object[]; readonly methods: readonly object[] };
}

/** What a handler may return for a method that the contract types as `Result`. */
export type RpcHandlerResult<Result> =
  Result extends Observable<infer Event>
    ? Observable<Event> | AsyncIterable<Event> | Promise<Observable<Event> | AsyncIterable<Event>>
    : Awaited<Result> | Promise<Awaited<Result>> | Observable<Awaited<Result>>;

/**
 * What a handler of a contract implements: the contract's parameters, then any injected ones, and its result as a
 * value, a promise or an `Observable`.
 */
export type RpcHandlerOf<Contract> = {
  [Key in keyof Contract]: Contract[Key] extends (...args: infer Args) => infer Result
    ? (...args: [...Args, ...never[]]) => RpcHandlerResult<Result>
    : never;
};

const CONTRACT = Symbol.for('nestjs-jsonrpc.contract');

/**
 * Marks an abstract class as the contract of a service. It types the handler, and is the token of the injected client.
 *
 * ```ts
 * @RpcContract('users')
 * export abstract class UsersApi {
 *   abstract find(id: number): Promise<User>; // "users.find"
 * }
 * ```
 *
 * Where decorators are not compiled, call it after the class: `RpcContract('users')(UsersApi)`.
 */
export function RpcContract(options: string | RpcContractOptions = {}): (contract: RpcClass) => void {
  const value: RpcContractOptions = typeof options === 'string' ? { namespace: options } : options;
  return (contract) => void Object.defineProperty(contract, CONTRACT, { value, configurable: true });
}

/** The options of a class under `@RpcContract`, or `undefined` for any other. */
export function contractOf(type: RpcClass): RpcContractOptions | undefined {
  return (type as { [CONTRACT]?: RpcContractOptions })[CONTRACT];
}

export function contractMethod({ methods }: RpcContractOptions, key: string): RpcContractMethod {
  return methods && Object.hasOwn(methods, key) ? methods[key] : {};
}

export function wireName({ namespace, separator = '.' }: RpcContractOptions, name: string): string {
  return namespace ? namespace + separator + name : name;
}
