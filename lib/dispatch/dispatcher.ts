import { InvalidRequestError } from '../protocol/errors.js';
import type { MaybePromise } from '../protocol/types.js';
import { type BatchOrder, batchOrder } from './batches/batch-order.js';
import { Batch, type BatchParts, type BatchReplies } from './batches/batch.js';
import type { Call, Reply } from './call.js';
import type { Caller } from './caller.js';
import type { MessageEntry, MessageReader } from './messages/message-reader.js';
import type { Message } from './messages/message.js';
import type { ReplyWriter } from './messages/reply-writer.js';

/** Answers messages: reads the calls of each, runs them alone or as a batch, and joins their replies. */
export class Dispatcher {
  constructor(
    private readonly reader: MessageReader,
    private readonly writer: ReplyWriter,
    private readonly parts: BatchParts,
    /** Set under the option `batchReferences`. It creates the resolver of references for one ordered batch. */
    private readonly referencesOf: ((message: Message) => BatchOrder) | undefined,
  ) {}

  /** Answers a message from `MessageReader.parse` or `MessageReader.decode`. */
  answer(message: Message, caller: Caller): Reply {
    if (message.error) return this.writer.refusal(message.error);
    if (Array.isArray(message.value)) return this.answerBatch(message, message.value, caller);
    const entry = this.reader.read(message, message.value, 0, caller);
    if (typeof entry !== 'object') return entry;
    const reply = this.parts.runner.run(entry);
    caller.turnedAway = undefined;
    if (entry.refusal) this.noteRefusals([entry], caller);
    return entry.id === undefined && !caller.awaitsNotifications ? undefined : reply;
  }

  /** Runs one call that a transport has read from another format than a JSON-RPC message. */
  run(call: Call): Reply {
    return this.parts.runner.run(call);
  }

  /** Runs the calls of a batch, from any format, and returns their replies in order. */
  runBatch(entries: readonly MessageEntry[], caller: Caller, order?: BatchOrder): MaybePromise<BatchReplies> {
    this.parts.runner.markArrived(entries, caller);
    const replies = new Batch(this.parts, entries, caller, order).start();
    this.noteRefusals(entries, caller);
    return replies;
  }

  /** Tells the transport if the whole message was turned away, and logs the notifications that nobody will send again. */
  private noteRefusals(entries: readonly MessageEntry[], caller: Caller): void {
    const refused = entries.filter(
      (entry) => typeof entry !== 'string' && (entry.isTurnedAway || (entry.noRoom && entry.refusal)),
    ) as Call[];
    const isWhole = refused.length > 0 && refused.length === entries.length && refused[0].isTurnedAway;
    caller.turnedAway = isWhole ? refused[0].refusal : undefined;
    if (isWhole && caller.resendsTurnedAway && refused.every(({ id }) => id === undefined)) return;
    for (const call of refused) this.parts.runner.warnOfLoss(call);
  }

  private answerBatch(message: Message, values: unknown[], caller: Caller): Reply {
    if (values.length === 0)
      return this.writer.refusal(new InvalidRequestError(undefined, { reason: 'The batch is empty' }));
    const order = batchOrder(caller, () => this.referencesOf?.(message));
    if (order instanceof Error) return this.writer.refusal(order);
    const entries: MessageEntry[] = [];
    for (let index = 0; index < values.length; index++) {
      const entry = this.reader.read(message, values[index], index, caller);
      if (entry !== undefined) entries.push(entry);
    }
    const replies = this.runBatch(entries, caller, order);
    return replies instanceof Promise ? replies.then(joinReplies) : joinReplies(replies);
  }
}

function joinReplies(replies: BatchReplies): string | undefined {
  const texts = replies.includes(undefined) ? replies.filter((reply) => reply !== undefined) : replies;
  return texts.length === 0 ? undefined : `[${texts.join(',')}]`;
}
