import { Code, InternalError, isInstance, type RpcError } from '../../protocol/errors.js';
import type { Call } from '../call.js';
import { type Log, logFailure, messageAndStack } from '../log.js';
import type { ReplyRoom } from '../memory/reply-room.js';
import { expectedError } from './expected-error.js';
import { certainErrorReply, type JsonRpc2Format } from './reply-format.js';
import { unserialisable } from './unserialisable.js';

/** Turns the outcome of a call into its reply, and into an entry in the log where it was unexpected. */
export class ReplyWriter {
  constructor(
    /** The format of whatever belongs to no call: refusals of whole messages, events, and calls to a client. */
    readonly jsonRpc2: JsonRpc2Format,
    /** The room for the reply to a call that is not in a batch. */
    readonly room: ReplyRoom,
    private readonly log: Log,
    private readonly detailedErrors: boolean,
  ) {}

  result(call: Call, value: unknown): string | undefined {
    if (call.id === undefined) return undefined;
    try {
      call.replyRoom ??= this.room;
      return sendable(call, value instanceof WrittenResult ? value.reply : resultReply(call, value));
    } catch (error) {
      return this.error(call, error);
    }
  }

  error(call: Call, thrown: unknown): string | undefined {
    const error = (call.error = this.toRpcError(call, thrown));
    // Its sender could not foresee that the heap is too small for the params, and never hears of it.
    if (call.id === undefined && error.code === Code.RequestTooLarge && !call.refusal)
      this.log.warn(`Dropped a notification of ${call.method}: ${error.message}`);
    if (call.id === undefined) return undefined;
    try {
      return this.bounded(call, call.format.error(call.idText, error));
    } catch (cause) {
      call.error = this.toRpcError(call, unserialisable('error', { data: error.data }, cause));
      return certainErrorReply(call.format, call.idText, call.error);
    }
  }

  /** The reply to a whole message that cannot be run. */
  refusal(error: RpcError): string {
    return certainErrorReply(this.jsonRpc2, 'null', error);
  }

  /**
   * Returns the error that the caller gets. An unexpected one is logged, and replaced so that it reveals nothing. Never
   * throws, whatever was thrown.
   */
  toRpcError(call: Call, thrown: unknown): RpcError {
    let cause = thrown;
    try {
      if (isInstance(thrown, AnsweredFailure)) {
        logFailure(this.log, `${call.method} failed`, thrown.cause);
        return expectedError(thrown.answer)!;
      }
      const expected = expectedError(thrown);
      if (expected) return expected;
      // A handler that gives up because its signal aborted has not failed.
      if (call.aborted && isInstance(thrown, Error) && thrown.name === 'AbortError')
        return call.signal.reason as RpcError;
    } catch (fault) {
      cause = unserialisable('error', undefined, fault);
    }
    logFailure(this.log, `${call.method} failed`, cause);
    return new InternalError(undefined, this.detailedErrors ? messageAndStack(cause) : undefined);
  }

  private bounded(call: Call, reply: string): string {
    return sendable(call, (call.replyRoom ?? this.room).take(call, reply) ?? reply);
  }
}

/** A result that its method has serialised, so that a failure to do so could reach the method's filters. */
export class WrittenResult {
  readonly reply: string | RpcError;

  constructor(call: Call, value: unknown) {
    this.reply = resultReply(call, value);
  }
}

/** A reply that does not fit is replaced by the error that says so. */
function sendable(call: Call, reply: string | RpcError): string {
  return typeof reply === 'string' ? reply : certainErrorReply(call.format, call.idText, (call.error = reply));
}

function resultReply(call: Call, value: unknown): string | RpcError {
  try {
    const refusal = call.replyRoom?.refuseValue(call, value);
    if (refusal) return refusal;
    const reply = call.format.result(call.idText, value);
    return call.replyRoom?.take(call, reply) ?? reply;
  } catch (cause) {
    throw unserialisable('result', value, cause);
  }
}

/** An unexpected error that an exception filter has answered. The cause is logged, and the caller gets `answer`. */
export class AnsweredFailure extends Error {
  constructor(
    cause: unknown,
    readonly answer: RpcError,
  ) {
    super('An exception filter answered an unexpected error', { cause });
  }
}
