import { setImmediate as nextTurn } from 'node:timers/promises';
import { type ArgumentsHost, type ExceptionFilter, HttpException } from '@nestjs/common';
import { isObservable, lastValueFrom } from 'rxjs';
import { type Log, logFailure } from '../../dispatch/log.js';
import { AnsweredFailure } from '../../dispatch/messages/reply-writer.js';
import { RpcCall } from '../../dispatch/rpc-call.js';
import { muteBaseFilter } from '../../nest/base-filter.js';
import { caughtClasses } from '../../nest/decorator-metadata.js';
import { InternalError, isInstance, isOwnError, realError, RpcError } from '../../protocol/errors.js';
import { asHttpException, markExpected } from '../error-stand-ins.js';
import { rejectionOf } from '../params/param-faults.js';
import type { CallContext } from './call-context.js';
import type { DeclaredErrors } from './declared-errors.js';
import { fromHttpException, statusError } from './http-errors.js';
import type { RecordedResponse } from './recorded-response.js';

interface FilterChoice {
  filter: ExceptionFilter;
  /** What the filter is given. */
  exception: unknown;
}

/** A thrown value, boxed so that a promise does not take one with a `then` for a promise too. */
interface Failure {
  error: unknown;
}

/** Decides what a failed call throws to the dispatcher. Whatever a filter does, it is still a failure. */
export class FilterRunner {
  constructor(
    private readonly declared: DeclaredErrors,
    private readonly log: Log,
  ) {}

  /** Gives what to throw, as a promise if a filter runs. */
  settle(thrown: unknown, context: CallContext, filters: readonly ExceptionFilter[]): Failure | Promise<Failure> {
    const error = realError(thrown);
    const chosen = chooseFilter(filters, thrown);
    if (!chosen) return { error: this.expected(error) ?? error };
    const code = this.declared.codeFor(error);
    if (code !== undefined) markExpected(chosen.exception, code);
    return this.filter(chosen, error, context);
  }

  private expected(error: unknown): RpcError | undefined {
    const isHttp = error instanceof HttpException && error.getStatus() !== 500;
    return this.declared.match(error) ?? (isHttp ? fromHttpException(error) : undefined);
  }

  private async filter({ filter, exception }: FilterChoice, error: unknown, context: CallContext): Promise<Failure> {
    context.getResponse();
    const response = context.response!;
    // A REST caller has its answer once the filter writes, whatever the filter goes on to wait for.
    const hasWritten = response.reopen().then(() => nextTurn());
    const outcome = await Promise.race([this.run(filter, exception, context), hasWritten]);
    return { error: this.afterFilter(error, exception, realError(outcome?.error), response.state) };
  }

  /** What to throw, given what the filter has returned, thrown or written. */
  private afterFilter(error: unknown, exception: unknown, outcome: unknown, response: RecordedResponse): unknown {
    const { headersSent, statusCode, written } = response;
    if (outcome !== error && isOwnError(outcome)) return outcome;
    rejectionOf(error)?.revise(exception, headersSent ? written : undefined);
    const own = this.declared.match(error);
    if (own) return own;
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
  private async run(filter: ExceptionFilter, error: unknown, context: CallContext): Promise<Failure> {
    try {
      // The dispatcher logs a call's unexpected error, with the method's name.
      muteBaseFilter(filter, isCall);
      const outcome: unknown = await filter.catch(error, context);
      if (!isObservable(outcome)) return { error: outcome };
      return { error: await lastValueFrom(context.withSafeTeardown(outcome), { defaultValue: undefined }) };
    } catch (thrown) {
      const isDeliberate = thrown === error || isInstance(thrown, HttpException) || isOwnError(thrown);
      if (!isDeliberate)
        logFailure(this.log, `${filter.constructor.name} failed on an error of ${context.call.method}`, thrown);
      return { error: thrown };
    }
  }
}

/**
 * The last filter that matches runs, as on a route. One that names a class of `RpcError` gets the error itself. Any
 * other was written for REST, and gets a pipe's own exception, or an `RpcError` as an `HttpException`.
 */
function chooseFilter(filters: readonly ExceptionFilter[], thrown: unknown): FilterChoice | undefined {
  const error = realError(thrown);
  const ofError = filters.findLast((filter) => catches(filter, error));
  if (!isOwnError(error) || (ofError && namesRpcError(ofError, error)))
    return ofError && { filter: ofError, exception: error };
  const filter = rejectionOf(error) ? filters.findLast((candidate) => catches(candidate, thrown)) : ofError;
  return filter && { filter, exception: thrown === error ? asHttpException(error) : thrown };
}

function namesRpcError(filter: ExceptionFilter, error: RpcError): boolean {
  return caughtClasses(filter).some((type) => type !== Error && type !== Object && error instanceof type);
}

function catches(filter: ExceptionFilter, error: unknown): boolean {
  const types = caughtClasses(filter);
  return types.length === 0 || types.some((type) => error instanceof type);
}

function isCall(host: ArgumentsHost): boolean {
  return RpcCall.from(host) !== undefined;
}
