import { assignMember } from '../../protocol/class-hints.js';
import { contractMethod, type RpcContractMethod, type RpcContractOptions, wireName } from '../../protocol/contract.js';
import { isRecord } from '../../protocol/messages.js';
import type { Class } from '../../protocol/types.js';
import { keepingInheritedKeys } from '../../runtime/inherited-keys.js';
import type { ClientCall } from '../calls/client-call.js';
import type { RpcCallOptions, RpcClientOptions } from '../options.js';
import type { FindMethodTypes, MethodTypes } from './contract-types.js';

type Revive = NonNullable<RpcClientOptions['revive']>;

/** A call of a contract's method, and how to read its result or each of its events. */
export interface PlannedCall {
  call: ClientCall;
  revive?: (value: unknown) => unknown;
}

/** What a client knows beside a contract's own options. */
export interface ContractSetup {
  types?: FindMethodTypes;
  encode: (value: unknown) => unknown;
  reviver: () => Revive | undefined;
}

/** Never throws, so that a call which cannot be built fails as any other does, and alone in its batch. */
export function planCall(
  contract: RpcContractOptions,
  { types, encode, reviver }: ContractSetup,
  key: string,
  args: unknown[],
  options?: RpcCallOptions,
): PlannedCall {
  const method = contractMethod(contract, key);
  let typed: MethodTypes | undefined;
  try {
    typed = types?.(key);
    if (typed?.encodesArguments) args = encode(args) as unknown[];
  } catch (failure) {
    return { call: { method: key, failure } };
  }
  return { call: contractCall(contract, key, args, options), revive: resultReviver(method, typed, reviver) };
}

/** The class comes first: its `@Transform` expects JSON, and class-transformer would turn a Set back into an array. */
export function resultReviver(
  { result, notification }: RpcContractMethod,
  types: MethodTypes | undefined,
  reviver: ContractSetup['reviver'],
): PlannedCall['revive'] {
  const decode = notification ? undefined : types?.decode;
  if (!result) return decode;
  return (value) => {
    const instance = reviveResult(result, value, reviver());
    return decode ? decode(instance) : instance;
  };
}

/** Builds the call to send when a contract's method is invoked with these arguments. */
function contractCall(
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
      // A header is not written by JSON, and the text of a Date is not ISO 8601.
      else headers = { ...headers, [each.header]: (value instanceof Date ? value.toJSON() : value) as string };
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
function reviveResult(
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
