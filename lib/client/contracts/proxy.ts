import type { Observable } from 'rxjs';
import { contractOf, RpcContract, type RpcContractOptions } from '../../protocol/contract.js';
import type { Class } from '../../protocol/types.js';
import { LIFECYCLE_HOOKS } from '../../runtime/lifecycle-hooks.js';
import { mergeOptions } from '../calls/merge-options.js';
import type { RpcCallOptions } from '../options.js';

/** Handles a call of one of a proxy's methods. */
export type InvokeMethod = (key: string, args: unknown[], options: RpcCallOptions | undefined) => unknown;

/** A value after JSON, in which a `Date` is a string. */
export type RpcJsonOf<Value> = Value extends { toJSON(): infer Json }
  ? Json
  : Value extends string | number | boolean
    ? Value
    : Value extends object
      ? { [Key in keyof Value]: RpcJsonOf<Value[Key]> }
      : Value;

/**
 * One method of an `RpcProxy`. A method whose result is the same after JSON keeps its own type, with its overloads and
 * type parameters.
 */
export type RpcProxyMethod<Method> = Method extends (...args: infer Args) => infer Result
  ? 0 extends 1 & Result
    ? (...args: Args) => Promise<Result>
    : [Result] extends [Observable<unknown> | AsyncIterable<unknown>]
      ? never
      : [Result] extends [Promise<RpcJsonOf<Awaited<Result>>>]
        ? Method
        : (...args: Args) => Promise<RpcJsonOf<Awaited<Result>>>
  : never;

/** An interface's methods as a client has them: each gives a promise of plain JSON. Subscriptions are left out. */
export type RpcProxy<Api> = {
  [Key in keyof Api as [RpcProxyMethod<Api[Key]>] extends [never] ? never : Key]-?: RpcProxyMethod<Api[Key]>;
};

const WITH_OPTIONS = Symbol.for('nestjs-jsonrpc.withOptions');

/**
 * The members that Nest, promises, printers and test runners look for on any object. A proxy does not treat them as
 * remote methods, unless its contract lists them under `methods`.
 */
export const PROBED_MEMBERS: ReadonlySet<string> = new Set([
  ...LIFECYCLE_HOOKS,
  ...'then toJSON inspect asymmetricMatch $$typeof nodeType tagName hasAttribute _isMockFunction'.split(' '),
]);

export function describeContract(contract: Class): RpcContractOptions {
  const options = typeof contract === 'function' ? contractOf(contract) : undefined;
  if (!options) throw new TypeError(`${contract?.name} is not a contract. Put @RpcContract() on it`);
  return options;
}

/** A contract that says nothing but its namespace. */
export function namespaceContract(namespace: string): Class {
  class NamespaceApi {}
  RpcContract(namespace)(NamespaceApi);
  return NamespaceApi;
}

/**
 * Creates an object that treats any name as a method, because abstract methods do not exist at run time. The members of
 * `own` are added as they are.
 */
export function contractProxy<Api>(
  contract: Class<Api>,
  invoke: InvokeMethod,
  own: object = {},
  options?: RpcCallOptions,
): Api {
  const { methods = {} } = describeContract(contract);
  const functions = new Map<string, unknown>();
  const rebind = (added: RpcCallOptions): Api =>
    contractProxy(contract, invoke, own, mergeOptions(options ?? {}, added));
  const isRemote = (key: string | symbol): key is string =>
    typeof key === 'string' &&
    (Object.hasOwn(methods, key) || !(PROBED_MEMBERS.has(key) || key in Object.prototype || key.startsWith('@@')));
  return new Proxy(Object.assign(Object.create(contract.prototype) as object, own), {
    get(target, key) {
      if (key === WITH_OPTIONS) return rebind;
      if (Object.hasOwn(target, key) || !isRemote(key)) return Reflect.get(target, key) as unknown;
      if (!functions.has(key)) functions.set(key, (...args: unknown[]) => invoke(key, args, options));
      return functions.get(key);
    },
  }) as Api;
}

/**
 * The same contract's client, with options for each call made through it. The original is unchanged.
 *
 * ```ts
 * await withOptions(users, { headers: { authorization }, signal }).find(7);
 * ```
 */
export function withOptions<Api extends object>(client: Api, options: RpcCallOptions): Api {
  const rebind = (client as { [WITH_OPTIONS]?: (options: RpcCallOptions) => Api })[WITH_OPTIONS];
  if (rebind) return rebind(options);
  throw new TypeError('withOptions needs an injected contract, client.proxy(Contract) or mockContract(Contract)');
}
