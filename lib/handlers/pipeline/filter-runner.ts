import { setImmediate as nextTurn } from 'node:timers/promises';
import { type ArgumentsHost, type ExceptionFilter, HttpException, IntrinsicException } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { isObservable, lastValueFrom } from 'rxjs';
import { type Log, logFailure } from '../../dispatch/log.js';
import { AnsweredFailure } from '../../dispatch/messages/reply-writer.js';
import { RpcCall } from '../../dispatch/rpc-call.js';
import { FILTER_CATCH_EXCEPTIONS } from '../../nest/nest-internals.js';
import { InternalError, isOwnError, RpcError } from '../../protocol/errors.js';
import type { Class } from '../../protocol/types.js';
import type { CallContext } from './call-context.js';
import type { DeclaredErrors } from './declared-errors.js';
import { fromHttpException, statusError } from './http-errors.js';

/** Decides what a failed call throws to the dispatcher. Whatever a filter does, it is still a failure. */
export class FilterRunner {
  constructor(
    private readonly declared: DeclaredErrors,
    private readonly log: Log,
  ) {}

  /** Gives what to throw, as a promise where a filter has a say. Of `filters`, the last that matches runs. */
  settle(
    error: unknown,
    context: CallContext,
    filters: readonly ExceptionFilter[],
  ): { error: unknown } | Promise<{ error: unknown }> {
    const filter = filters.findLast((candidate) => catches(candidate, error));
    if (filter) return this.filter(filter, error, context).then((filtered) => ({ error: filtered }));
    return { error: this.expected(error) ?? error };
  }

  private expected(error: unknown): RpcError | undefined {
    const isHttp = error instanceof HttpException && error.getStatus() !== 500;
    return this.declared.match(error) ?? (isHttp ? fromHttpException(error) : undefined);
  }

  private async filter(filter: ExceptionFilter, error: unknown, context: CallContext): Promise<unknown> {
    context.getResponse();
    const response = context.response!;
    // A REST caller has its answer once the filter writes, whatever the filter goes on to wait for.
    const hasWritten = response.reopen().then(() => nextTurn());
    const outcome = await Promise.race([this.run(filter, error, context), hasWritten]);

    if (outcome !== error && isOwnError(outcome)) return outcome;
    const own = this.declared.match(error);
    if (own) return own;
    const { headersSent, statusCode, written } = response.state;
    if (!headersSent)
      return (outcome instanceof HttpException && this.expected(outcome)) || (this.expected(error) ?? error);

    const expected = this.expected(error);
    const isSameStatus = error instanceof HttpException && error.getStatus() === statusCode;
    const { code, message } = expected ?? new InternalError();
    const answer =
      statusCode < 300
        ? new RpcError(code, message, written)
        : statusError(statusCode, isSameStatus ? error.message : undefined, written);
    // A filter that gives an unexpected error a 4xx has recognised it.
    return expected || (statusCode >= 400 && statusCode < 500) ? answer : new AnsweredFailure(error, answer);
  }

  /** Gives what the filter returned or threw. */
  private async run(filter: ExceptionFilter, error: unknown, context: CallContext): Promise<unknown> {
    try {
      const outcome: unknown = await withoutSecondLog(filter).catch(error, context);
      return isObservable(outcome) ? await lastValueFrom(outcome, { defaultValue: undefined }) : outcome;
    } catch (thrown) {
      const isDeliberate = thrown === error || thrown instanceof HttpException || isOwnError(thrown);
      if (!isDeliberate)
        logFailure(this.log, `${filter.constructor.name} failed on an error of ${context.call.method}`, thrown);
      return thrown;
    }
  }
}

function catches(filter: ExceptionFilter, error: unknown): boolean {
  const types = (Reflect.getMetadata(FILTER_CATCH_EXCEPTIONS, filter.constructor) ?? []) as Class[];
  return types.length === 0 || types.some((type) => error instanceof type);
}

/**
 * `BaseExceptionFilter` logs whatever is no `HttpException`, an expected `RpcError` too, and without the method's name.
 * For calls, and only for calls, it gets a stand-in that it does not log.
 */
function withoutSecondLog(filter: ExceptionFilter): ExceptionFilter {
  if (!(filter instanceof BaseExceptionFilter)) return filter;
  const base = BaseExceptionFilter.prototype;
  if (filter.handleUnknownError !== base.handleUnknownError) return filter;
  filter.handleUnknownError = (exception: unknown, host: ArgumentsHost, adapter): void => {
    const isQuiet = RpcCall.from(host) !== undefined && !filter.isHttpError(exception);
    base.handleUnknownError.call(filter, isQuiet ? new IntrinsicException() : exception, host, adapter);
  };
  return filter;
}
