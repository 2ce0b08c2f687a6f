import { Code, InvalidRequestError, RpcError } from '../../protocol/errors.js';
import { BATCH_HEADER } from '../../protocol/messages.js';
import type { Caller } from '../caller.js';
import type { Dispatcher } from '../dispatcher.js';
import type { Message } from '../messages/message-reader.js';
import { BatchReferences } from './batch-references.js';
import type { BatchOrder } from './batch.js';

/**
 * The order that the `RPC-Batch` header asks for: none for a concurrent batch, or an error for an unknown mode.
 * A batch that is not JSON has no `message`, and no references.
 */
export function batchOrder(
  dispatcher: Dispatcher,
  message: Message | undefined,
  caller: Caller,
): BatchOrder | RpcError | undefined {
  const mode = caller.header(BATCH_HEADER)?.toLowerCase();
  if (mode === undefined) return undefined;
  if (mode !== 'sequential' && mode !== 'abort-on-error') {
    const reason = 'The RPC-Batch header must be "sequential" or "abort-on-error"';
    return new InvalidRequestError(undefined, { reason });
  }
  const references =
    message && dispatcher.options.batchReferences ? new BatchReferences(dispatcher, message) : undefined;
  let skipped: RpcError | undefined;
  return {
    before(call) {
      if (skipped) call.refusal = skipped;
      else references?.before(call);
    },
    after(entry, reply) {
      references?.after(entry, reply);
      if (mode === 'abort-on-error' && (typeof entry === 'string' || entry.error)) {
        skipped ??= new RpcError(Code.Skipped, 'Skipped after an earlier call failed');
      }
    },
  };
}
