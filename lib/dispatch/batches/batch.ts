import type { MaybePromise } from '../../protocol/types.js';
import type { CallRunner } from '../call-runner.js';
import type { Caller } from '../caller.js';
import type { RpcLimits } from '../limits.js';
import type { MessageEntry } from '../messages/message-reader.js';
import type { ReplyWriter } from '../messages/reply-writer.js';
import type { BatchOrder } from './batch-order.js';

/** The reply to each entry of a batch, in order. A notification has `undefined`. */
export type BatchReplies = (string | undefined)[];

/** Runs a batch's calls, `batchConcurrency` at a time, and keeps the sum of their replies within `maxResponseBytes`. */
export class Batch {
  private readonly replies: BatchReplies;
  private readonly concurrency: number;
  private next = 0;
  private active = 0;
  /** The number of entries that the answer still waits for. */
  private awaited = 0;
  /** The size of the replies so far. It is a cheap overestimate until it reaches the limit, and exact from then on. */
  private bytes = 1;
  private countsExactly = false;
  private onAnswered: ((replies: BatchReplies) => void) | undefined;

  constructor(
    private readonly runner: CallRunner,
    private readonly writer: ReplyWriter,
    private readonly limits: RpcLimits,
    private readonly entries: readonly MessageEntry[],
    private readonly caller: Caller,
    private readonly order: BatchOrder | undefined,
  ) {
    this.replies = entries.map(() => undefined);
    this.concurrency = order ? 1 : limits.batchConcurrency;
    for (const entry of entries) if (this.isAwaited(entry)) this.awaited++;
  }

  start(): MaybePromise<BatchReplies> {
    this.fill();
    return this.awaited === 0 ? this.replies : new Promise((resolve) => (this.onAnswered = resolve));
  }

  private fill(): void {
    while (this.next < this.entries.length && this.active < this.concurrency) {
      const index = this.next++;
      const entry = this.entries[index];
      if (typeof entry !== 'string') this.order?.before(entry);
      const reply = typeof entry === 'string' ? entry : this.runner.run(entry);
      if (reply instanceof Promise) this.wait(index, reply);
      else this.record(index, reply);
    }
  }

  private wait(index: number, reply: Promise<string | undefined>): void {
    this.active++;
    void reply.then((text) => {
      this.active--;
      this.record(index, text);
      this.fill();
      if (this.awaited === 0) this.onAnswered?.(this.replies);
    });
  }

  private record(index: number, reply: string | undefined): void {
    const entry = this.entries[index];
    if (reply !== undefined && !this.takeRoom(reply) && typeof entry !== 'string') {
      reply = this.writer.tooLarge(entry);
    }
    this.replies[index] = reply;
    this.order?.after(entry, reply);
    if (this.isAwaited(entry)) this.awaited--;
  }

  private takeRoom(reply: string): boolean {
    const { maxResponseBytes } = this.limits;
    if (!this.countsExactly) {
      this.bytes += reply.length * 3 + 1;
      if (this.bytes <= maxResponseBytes) return true;
      this.countsExactly = true;
      this.bytes = this.replies.reduce((sum, text) => (text ? sum + Buffer.byteLength(text) + 1 : sum), 1);
    }
    const bytes = this.bytes + Buffer.byteLength(reply) + 1;
    if (bytes <= maxResponseBytes) this.bytes = bytes;
    return bytes <= maxResponseBytes;
  }

  private isAwaited(entry: MessageEntry): boolean {
    return typeof entry === 'string' || entry.id !== undefined || this.caller.awaitsNotifications;
  }
}
