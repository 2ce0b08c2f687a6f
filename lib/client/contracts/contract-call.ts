import { assignMember } from '../../protocol/class-hints.js';
import { contractMethod, type RpcContractMethod, type RpcContractOptions, wireName } from '../../protocol/contract.js';
import { isRecord } from '../../protocol/messages.js';
import type { Class } from '../../protocol/types.js';
import { keepingInheritedKeys } from '../../runtime/inherited-keys.js';
import type { ClientCall } from '../calls/client-call.js';
import type { RpcCallOptions, RpcClientOptions } from '../options.js';

type Revive = NonNullable<RpcClientOptions['revive']>;

/** Builds the call to send when a contract's method is invoked with these arguments. */
export function contractCall(
  contract: RpcContractOptions,
  key: string,
  args: unknown[],
  options?: RpcCallOptions,
): ClientCall {
  const { name = key, params: names, notification, idempotent } = contractMethod(contract, key);
  let params: unknown = args;
  let headers = options?.headers;
  if (names) {
    const named: [string, unknown][] = [];
    names.forEach((each, index) => {
      const value = args[index];
      if (value === undefined) return;
      if (typeof each === 'string') named.push([each, value]);
      else headers = { ...headers, [each.header]: (value instanceof Date ? value.toISOString() : value) as string };
    });
    params = Object.fromEntries(named);
  } else {
    // Trailing `undefined` arguments are dropped, because JSON would turn them into `null`.
    while (args.length > 0 && args.at(-1) === undefined) args.pop();
  }
  return {
    method: wireName(contract, name),
    params,
    headers,
    notification,
    idempotent: options?.idempotent ?? idempotent,
    signal: options?.signal,
    timeout: options?.timeout,
    path: contract.path,
  };
}

/** Converts a result to the class that its contract declares. The server's data never chooses the class. */
export function reviveResult(
  type: NonNullable<RpcContractMethod['result']>,
  value: unknown,
  revive: Revive = shallowInstance,
): unknown {
  const element = (Array.isArray(type) ? type[0] : type) as Class;
  if (Array.isArray(value)) return element === Array ? value : value.map((each) => reviveResult(element, each, revive));
  if (element === Date) return typeof value === 'string' || typeof value === 'number' ? new Date(value) : value;
  if (!isRecord(value) || value instanceof element) return value;
  return keepingInheritedKeys(value, (plain) => revive(element as new () => unknown, plain));
}

function shallowInstance(type: new () => unknown, plain: unknown): unknown {
  const instance = new type() as object;
  for (const [key, member] of Object.entries(plain as object)) assignMember(instance, key, member);
  return instance;
}
