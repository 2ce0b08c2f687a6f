// oxlint-disable typescript/no-unsafe-declaration-merging
import type { ErrorObject } from './messages.js';
import type { RpcClass } from './types.js';

/** The codes that this package gives, beside the five of the specification. */
export const Code = {
  NeedsConnection: -32001,
  DeadlinePassed: -32002,
  TooManySubscriptions: -32006,
  RequestTooLarge: -32007,
  ResponseTooLarge: -32008,
  Busy: -32009,
  BatchTooLong: -32010,
  Skipped: -32012,
  Cancelled: -32800,
} as const;

/** The message of -32001. Other servers use that code for errors of their own. */
export const NEEDS_CONNECTION = 'This method needs a connection, such as a WebSocket';

/**
 * An error that travels on the wire. Throw one from a handler, and the caller gets its code, message and data.
 * A subclass with a `static code` is thrown as that class by a client that lists it under `errors`.
 */
export class RpcError<Data = unknown> extends Error {
  constructor(
    readonly code: number,
    message: string,
    readonly data?: Data,
  ) {
    super(message);
    this.name = new.target.name;
  }

  /** The `error` member of a reply. */
  toJSON(): { code: number; message: string; data?: unknown } {
    const { code, message, data } = this;
    return data === undefined ? { code, message } : { code, message, data };
  }
}

// As a member of the class, this would stop the compilation of a subclass that has a field or getter of that name.
// oxlint-disable-next-line no-unused-vars
export interface RpcError<Data = unknown> {
  /** On a client, the method whose call failed. It is not enumerable, and is never sent. */
  readonly method?: string;
}

/** -32700: the message is not JSON. */
export class ParseError extends RpcError {
  static readonly code: number = -32700;

  constructor(message = 'Parse error', data?: unknown) {
    super(ParseError.code, message, data);
  }
}

/** -32600: the message is JSON, but no request. */
export class InvalidRequestError extends RpcError {
  static readonly code: number = -32600;

  constructor(message = 'Invalid Request', data?: unknown) {
    super(InvalidRequestError.code, message, data);
  }
}

/** -32601: the endpoint serves no method of that name. */
export class MethodNotFoundError extends RpcError {
  static readonly code: number = -32601;

  constructor(message = 'Method not found', data?: unknown) {
    super(MethodNotFoundError.code, message, data);
  }
}

/** -32602: the params do not fit the method. From validation, `data.errors` lists `{ param, pointer, message }`. */
export class InvalidParamsError extends RpcError {
  static readonly code: number = -32602;

  constructor(message = 'Invalid params', data?: unknown) {
    super(InvalidParamsError.code, message, data);
  }
}

/** -32603: the method failed unexpectedly. The cause is in the server's log. */
export class InternalError extends RpcError {
  static readonly code: number = -32603;

  constructor(message = 'Internal error', data?: unknown) {
    super(InternalError.code, message, data);
  }
}

/** A call failed without a JSON-RPC reply: the server is out of reach, or it answered with something else. */
export class RpcTransportError extends Error {
  override name = 'RpcTransportError';
  /** The HTTP status, where there was a response. */
  readonly status?: number;
  /** The method whose call failed. It is not enumerable. */
  declare readonly method?: string;
  /** The first 8 KiB of what came in place of a reply, such as a gateway's page. Not enumerable: it may hold secrets. */
  declare readonly body?: string;

  constructor(message: string, options: { cause?: unknown; status?: number } = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.status = options.status;
  }
}

/** A failure that is known to have come before the server got the message, so that any call may be sent again. */
export class RpcNotSentError extends RpcTransportError {
  override name = 'RpcNotSentError';
}

/** A call got no reply within its timeout. The server may still have run it. */
export class RpcTimeoutError extends Error {
  override name = 'RpcTimeoutError';

  constructor(
    /** The method that was called. */
    readonly method: string,
    /** The time that it had, in milliseconds. */
    readonly timeout: number,
  ) {
    super(`No reply to ${method} within ${timeout} ms`);
  }
}

/** A subclass of `RpcError` with a `static code`, and any constructor. */
export type RpcErrorClass = RpcClass<RpcError> & { readonly code: number };

const STANDARD = { ParseError, InvalidRequestError, MethodNotFoundError, InvalidParamsError, InternalError };
const REMOTE = Symbol.for('nestjs-jsonrpc.remote');
/** The key under which an object that passes for an `RpcError` keeps the real one. */
export const STANDS_FOR = Symbol.for('nestjs-jsonrpc.standsFor');

const BRANDED = { RpcError, RpcTransportError, RpcNotSentError, RpcTimeoutError, ...STANDARD };

// Contracts and error classes often live in a shared package that brings its own copy of this one.
for (const [name, type] of Object.entries(BRANDED)) {
  const brand = Symbol.for(`nestjs-jsonrpc.${name}`);
  Object.defineProperty(type.prototype, brand, { value: true });
  // A minifier renames the class, and `error.name` comes from it.
  Object.defineProperty(type, 'name', { value: name });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: RpcClass, value: unknown): boolean {
      if (typeof value !== 'object' || value === null) return false;
      try {
        const error = realError(value);
        return this === type ? brand in error : Function.prototype[Symbol.hasInstance].call(this, error);
      } catch {
        return false;
      }
    },
  });
}

/** The `RpcError` that a value passes for, or else the value itself. */
export function realError<Value>(value: Value): Value | RpcError {
  try {
    return (value as { [STANDS_FOR]?: RpcError } | undefined)?.[STANDS_FOR] ?? value;
  } catch {
    return value;
  }
}

/** Makes an error of the listed class that has this code, without calling that class's constructor. */
export function errorOfCode({ code, message, data }: ErrorObject, classes: readonly RpcErrorClass[] = []): RpcError {
  const type = [...classes, ...Object.values(STANDARD)].find((candidate) => candidate.code === code) ?? RpcError;
  return Reflect.construct(RpcError, [code, message, data], type) as RpcError;
}

/** Makes the error that the remote party replied with. */
export function reviveError(object: ErrorObject, classes?: readonly RpcErrorClass[]): RpcError {
  return Object.defineProperty(errorOfCode(object, classes), REMOTE, { value: true });
}

/** Whether this is an `RpcError` raised here. One that a remote party replied with must not pass for our own. */
export function isOwnError(error: unknown): error is RpcError {
  return error instanceof RpcError && !(REMOTE in error);
}

/** `instanceof` for a value that the app has thrown. The operator itself throws for a revoked `Proxy`. */
export function isInstance<Instance>(value: unknown, type: new (...args: never[]) => Instance): value is Instance {
  try {
    return value instanceof type;
  } catch {
    return false;
  }
}

/** The message of anything that can be thrown. Never throws. */
export function messageOf(error: unknown): string {
  try {
    return String(error instanceof Error ? error.message : error);
  } catch {
    return 'An error without a readable message';
  }
}
