import { Code, InvalidRequestError, RpcError } from '../../protocol/errors.js';
import { BATCH_HEADER } from '../../protocol/messages.js';
import type { Call } from '../call.js';
import type { Caller } from '../caller.js';
import type { MessageEntry } from '../messages/message-reader.js';

/** Makes a batch run one call at a time, and sees each call before it starts and after it ends. */
export interface BatchOrder {
  /** The remaining calls will not run. */
  readonly isSkipping?: boolean;
  /** May change the call's params, or set its `refusal`. */
  before(call: Call): void;
  after(entry: MessageEntry, reply: string | undefined): void;
}

/**
 * The order that the `RPC-Batch` header asks for: none for a concurrent batch, or an error for an unknown mode.
 * `makeReferences` is called only for an ordered batch, since a concurrent one has no earlier results to refer to.
 */
export function batchOrder(
  caller: Caller,
  makeReferences?: () => BatchOrder | undefined,
): BatchOrder | RpcError | undefined {
  const mode = caller.header(BATCH_HEADER)?.toLowerCase();
  if (mode === undefined) return undefined;
  if (mode !== 'sequential' && mode !== 'abort-on-error') {
    const reason = 'The RPC-Batch header must be "sequential" or "abort-on-error"';
    return new InvalidRequestError(undefined, { reason });
  }
  const references = makeReferences?.();
  let skipped: RpcError | undefined;
  return {
    get isSkipping() {
      return skipped !== undefined;
    },
    before(call) {
      if (skipped) call.refusal ??= skipped;
      else if (!call.refusal) references?.before(call);
    },
    after(entry, reply) {
      references?.after(entry, reply);
      if (mode === 'abort-on-error' && (typeof entry === 'string' || entry.error)) {
        skipped ??= new RpcError(Code.Skipped, 'Skipped after an earlier call failed');
      }
    },
  };
}
