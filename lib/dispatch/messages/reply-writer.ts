import { InternalError, isOwnError, messageOf, type RpcError } from '../../protocol/errors.js';
import type { Call } from '../call.js';
import { exceeds, limitError, type RpcLimits } from '../limits.js';
import { type Log, logFailure, messageAndStack, oneLine } from '../log.js';
import { findUnserialisable } from './unserialisable.js';

/** Turns the outcome of a call into its reply, and into an entry in the log where it was unexpected. */
export class ReplyWriter {
  constructor(
    private readonly limits: RpcLimits,
    private readonly log: Log,
    private readonly detailedErrors: boolean,
  ) {}

  result(call: Call, value: unknown): string | undefined {
    if (call.id === undefined) return undefined;
    try {
      return this.bounded(call, call.format.result(call.idText, value));
    } catch (cause) {
      return this.error(call, unserialisable('result', value, cause));
    }
  }

  error(call: Call, thrown: unknown): string | undefined {
    const error = (call.error = this.toRpcError(call, thrown));
    if (call.id === undefined) return undefined;
    try {
      return this.bounded(call, call.format.error(call.idText, error));
    } catch (cause) {
      call.error = this.toRpcError(call, unserialisable('error', { data: error.data }, cause));
      return call.format.error(call.idText, call.error);
    }
  }

  /** The reply that stands in for one that does not fit. */
  tooLarge(call: Call): string {
    call.error = limitError(this.limits, 'maxResponseBytes');
    return call.format.error(call.idText, call.error);
  }

  /** What the caller may know of an error. The rest goes to the log. */
  toRpcError(call: Call, thrown: unknown): RpcError {
    if (isOwnError(thrown)) return thrown;
    // A handler that gives up because its signal aborted has not failed.
    if (call.aborted && thrown instanceof Error && thrown.name === 'AbortError') return call.signal.reason as RpcError;
    const cause = thrown instanceof AnsweredFailure ? thrown.cause : thrown;
    logFailure(this.log, `${oneLine(call.method)} failed`, cause);
    if (thrown instanceof AnsweredFailure) return thrown.answer;
    return new InternalError(undefined, this.detailedErrors ? messageAndStack(thrown) : undefined);
  }

  private bounded(call: Call, reply: string): string {
    return exceeds(reply, this.limits.maxResponseBytes) ? this.tooLarge(call) : reply;
  }
}

/** An unexpected error, to be logged, for which an exception filter has chosen what the caller gets. */
export class AnsweredFailure extends Error {
  constructor(
    cause: unknown,
    readonly answer: RpcError,
  ) {
    super('An exception filter answered an unexpected error', { cause });
  }
}

export function unserialisable(what: string, value: unknown, cause: unknown): Error {
  return new Error(`The ${what} cannot be serialised: ${findUnserialisable(value) ?? messageOf(cause)}`, { cause });
}
