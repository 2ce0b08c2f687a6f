import { HttpException } from '@nestjs/common';
import type { ErrorDescription } from '../../dispatch/methods/method-description.js';
import { isOwnError, messageOf, RpcError } from '../../protocol/errors.js';
import { isErrorCode } from '../../protocol/messages.js';
import type { Class } from '../../protocol/types.js';
import { checkOptions, either, isFunction, isString, type OptionRules } from '../../runtime/option-rules.js';
import { THROWS, type ThrowsMark } from '../decorators/rpc-throws.decorator.js';
import type { MethodDefinition } from '../method-definition.js';

const RULES: OptionRules<ThrowsMark> = {
  type: isFunction,
  code: ['an integer', isErrorCode],
  message: either(isString, isFunction),
  data: ['a value or a function', () => true],
};

/** The errors that a method lists with `@RpcThrows`, its own before its class's. */
export class DeclaredErrors {
  private readonly marks: (ThrowsMark & { code: number })[];

  constructor({ handler, key, source }: MethodDefinition) {
    const marks = [...(THROWS.get(handler.prototype, key) ?? []), ...(THROWS.get(handler.type) ?? [])];
    this.marks = marks
      .filter((mark, index) => marks.findIndex(({ type }) => type === mark.type) === index)
      .map((mark) => {
        checkOptions(`@RpcThrows on ${source}`, mark, RULES);
        const code = mark.type && (mark.code ?? codeOf(mark.type));
        if (isErrorCode(code)) return { ...mark, code };
        const fix = mark.type ? `Write @RpcThrows(${mark.type.name}, { code }).` : 'Look for a circular import.';
        throw new Error(`@RpcThrows(${mark.type?.name}) on ${source} has no code. ${fix}`);
      });
  }

  describe(): ErrorDescription[] {
    return this.marks.map(({ type, code, message }) => ({
      type,
      code,
      message: typeof message === 'string' ? message : type.name,
    }));
  }

  /** The code that `@RpcThrows` gives this error, if it lists its class. */
  codeFor(error: unknown): number | undefined {
    return this.nearest(error)?.code;
  }

  /** The error as the caller gets it whatever a REST filter writes, or `undefined` where it has no code of its own. */
  match(error: unknown): RpcError | undefined {
    const mark = this.nearest(error);
    if (!mark) return isOwnError(error) ? error : undefined;
    const {
      code,
      message = messageOf(error),
      data = error instanceof RpcError ? (error.data as unknown) : undefined,
    } = mark;
    const text = typeof message === 'function' ? notPromised(message(error)) : message;
    return new RpcError(code, text, typeof data === 'function' ? notPromised(data(error)) : data);
  }

  /** Stops short of `Error` for an error that has a code already, or `@RpcThrows(Error)` would hide a 401. */
  private nearest(error: unknown): (ThrowsMark & { code: number }) | undefined {
    const hasCode = isOwnError(error) || error instanceof HttpException;
    const matches = this.marks.filter(({ type }) => error instanceof type && !(hasCode && type === Error));
    return matches.find(
      (mark) => !matches.some((other) => other.type.prototype instanceof mark.type && other !== mark),
    );
  }
}

/** Nothing awaits what a function of `@RpcThrows` returns, so its rejection would end the process. */
function notPromised<Value>(value: Value): Value {
  if (value instanceof Promise) value.catch(() => {});
  return value;
}

function codeOf(type: Class): unknown {
  if (type.prototype instanceof HttpException) {
    try {
      const status = (Reflect.construct(type, []) as HttpException).getStatus();
      return status === 400 ? -32602 : status === 500 ? -32603 : status;
    } catch {
      return undefined;
    }
  }
  return (type as { code?: unknown }).code;
}
