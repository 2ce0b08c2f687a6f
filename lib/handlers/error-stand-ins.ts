import { inspect } from 'node:util';
import { HttpException } from '@nestjs/common';
import { realError, type RpcError, STANDS_FOR } from '../protocol/errors.js';
import { statusOfCode } from '../protocol/http-status.js';
import { prototypeChain } from '../runtime/lineage.js';

/**
 * An `HttpException` that passes for the `RpcError`, by `instanceof` too, and reads and writes that error's members.
 * Filters and crash reporters take whatever is no `HttpException` for a crash.
 */
export function asHttpException<Real extends RpcError>(error: Real): Real & HttpException {
  const status = statusOfCode(error.code);
  const { code, message, data } = error;
  const response = { statusCode: status, message, code, ...(data === undefined ? undefined : { data }) };
  const exception = Reflect.construct(Error, [], HttpException) as Real & HttpException;
  defineHidden(exception, {
    [STANDS_FOR]: error,
    [inspect.custom]: () => error,
    status,
    response,
    getStatus: () => status,
    getResponse: () => response,
  });
  for (const source of prototypeChain(error)) {
    for (const key of Reflect.ownKeys(source)) forwardMember(exception, error, key);
  }
  return exception;
}

/** Has a pipe's own exception pass for the `RpcError`. Returns `undefined` for one that cannot be changed. */
export function makePassFor(exception: unknown, error: RpcError): unknown {
  if (typeof exception !== 'object' || exception === null || !Object.isExtensible(exception)) return undefined;
  // A pipe may throw one exception again and again, and then these members are from the last time.
  const isReused = STANDS_FOR in exception;
  defineHidden(exception, { [STANDS_FOR]: error });
  for (const key of isReused ? [] : (['code', 'data'] as const)) {
    if (key in exception) continue;
    const real = (): RpcError => realError(exception) as RpcError;
    const set = (value: unknown): void => void Reflect.set(real(), key, value);
    Object.defineProperty(exception, key, { get: () => real()[key], set, configurable: true });
  }
  return exception;
}

/**
 * Gives an error under `@RpcThrows` the methods by which crash reporters know one of Nest's exceptions. It stays the
 * same object, since filters tell it by a class that is not ours.
 */
export function markExpected(error: unknown, code: number): void {
  if (!(error instanceof Error) || 'getStatus' in error || !Object.isExtensible(error)) return;
  const statusCode = statusOfCode(code);
  defineHidden(error, {
    getStatus: () => statusCode,
    getResponse: () => ({ statusCode, message: error.message }),
    initMessage: () => {},
  });
}

function forwardMember(standIn: object, error: object, key: PropertyKey): void {
  Object.defineProperty(standIn, key, {
    get() {
      const value: unknown = Reflect.get(error, key);
      return typeof value === 'function' && key !== 'constructor' ? (value.bind(error) as unknown) : value;
    },
    set(value: unknown) {
      Reflect.set(error, key, value);
    },
    enumerable: Object.prototype.propertyIsEnumerable.call(error, key),
    configurable: true,
  });
}

function defineHidden(object: object, members: Record<PropertyKey, unknown>): void {
  for (const key of Reflect.ownKeys(members)) {
    Object.defineProperty(object, key, { value: members[key], writable: true, configurable: true });
  }
}
