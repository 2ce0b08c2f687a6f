import { realError, RpcError, RpcTimeoutError, RpcTransportError } from '../../protocol/errors.js';

/** How much of a response `error.body` keeps: bytes, or characters where a transport gave text. */
export const MAX_BODY = 8192;
const MAX_METHOD_IN_STACK = 200;

/** The errors that belong to a call. Each has that call's method here until its stack has been written. */
const methods = new WeakMap<object, string | undefined>();

/**
 * Makes an error that of one call, by giving it `method`. A transport's error that another call has already taken is
 * copied. What is none of the client's errors is returned untouched.
 */
export function errorOfCall<Failure>(failure: Failure, method: string): Failure {
  if (!(failure instanceof RpcError || failure instanceof RpcTransportError || failure instanceof RpcTimeoutError)) {
    return failure;
  }
  const error = failure instanceof RpcTransportError && methods.has(failure) ? copyError(failure) : failure;
  methods.set(error, method);
  // It is not enumerable, so that an app which serialises the error does not tell its own callers what it calls.
  for (const each of [error, realError(error)]) {
    if (!('method' in each)) Reflect.defineProperty(each, 'method', { value: method, writable: true });
  }
  return error;
}

/** An error of the same class and with the same members, which belongs to no call yet. */
export function copyError<Failure extends Error>(error: Failure): Failure {
  const { method: _method, stack: _stack, ...members } = Object.getOwnPropertyDescriptors<object>(error);
  return Object.defineProperties(Reflect.construct(Error, [], error.constructor) as Failure, members);
}

/**
 * Keeps the start of what the server sent as `error.body`. A gateway's page may echo the request's credentials, so this
 * is a getter that is not enumerable, which loggers and `util.inspect` leave out.
 */
export function keepBody(error: RpcTransportError, received: unknown, charset?: string): void {
  const text = ArrayBuffer.isView(received) ? decodeStart(received as Uint8Array, charset) : received;
  if (typeof text !== 'string' || text === '') return;
  Reflect.defineProperty(error, 'body', { get: constant(text.slice(0, MAX_BODY)), configurable: true });
}

/** A closure of its own, which does not keep the whole response alive. */
function constant(text: string): () => string {
  return () => text;
}

function decodeStart(bytes: Uint8Array, charset?: string): string {
  try {
    // `stream` leaves out a character that the cut has split.
    return new TextDecoder(charset).decode(bytes.subarray(0, MAX_BODY), { stream: true });
  } catch {
    return decodeStart(bytes);
  }
}

/**
 * Rejects with the error. If it is a call's own, its stack becomes the method and the functions that await the returned
 * promise. V8 finds those by following the pending promises, so a call that succeeds pays nothing for this.
 */
export async function rejectWithCallers(error: unknown): Promise<never> {
  const method = methods.get(error as object);
  if (method === undefined) throw error;
  methods.set(error as object, undefined);
  // The call's promise follows this one only from the second microtask on.
  await Promise.resolve().then();
  const { name, message } = error as Error;
  const callers = String(new Error().stack).replace(/^Error.*\n?/, '');
  // The name is quoted, because a gateway's callers may choose it, and it must not forge a line of the log.
  const call = `    at RPC ${JSON.stringify(method.slice(0, MAX_METHOD_IN_STACK))} (<anonymous>)`;
  Reflect.set(error as Error, 'stack', `${name}: ${message}\n${call}\n${callers}`);
  throw error;
}
