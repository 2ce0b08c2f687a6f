import { Code, RpcError } from '../../protocol/errors.js';
import type { MaybePromise } from '../../protocol/types.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { CallRunner } from '../call-runner.js';
import type { Call } from '../call.js';
import type { Caller } from '../caller.js';
import type { ByteBudget } from '../memory/byte-budget.js';
import { Hold } from '../memory/hold.js';
import { BatchRoom } from '../memory/reply-room.js';
import type { MessageEntry } from '../messages/message-reader.js';
import type { RunningCalls } from '../running-calls.js';
import type { BatchOrder } from './batch-order.js';

/** The reply to each entry of a batch, in order. A notification has `undefined`. */
export type BatchReplies = (string | undefined)[];

export interface BatchParts {
  readonly runner: CallRunner;
  readonly running: RunningCalls;
  readonly budget: ByteBudget;
}

/** What each entry holds beside its params, its reply included unless that is long. */
const ENTRY_BYTES = 512;

/** Runs a batch's calls, `batchConcurrency` at a time. Those that wait count as in flight, and can be cancelled. */
export class Batch {
  private readonly replies: BatchReplies;
  private readonly concurrency: number;
  private readonly room: BatchRoom;
  private readonly hold: Hold;
  /** By the entry's index, what takes a waiting call out of the queue. */
  private queued: ((() => void) | undefined)[] | undefined;
  private next = 0;
  private active = 0;
  private isFilling = false;
  /** The number of entries that the answer still waits for. */
  private awaited = 0;
  private onAnswered: ((replies: BatchReplies) => void) | undefined;
  /** In an ordered batch, this is set while the handler of a call that was stopped still runs. */
  private lingering: NodeJS.Timeout | undefined;

  constructor(
    private readonly parts: BatchParts,
    private readonly entries: readonly MessageEntry[],
    private readonly caller: Caller,
    private readonly order: BatchOrder | undefined,
  ) {
    this.replies = entries.map(() => undefined);
    this.concurrency = order ? 1 : parts.budget.limits.batchConcurrency;
    this.room = new BatchRoom(parts.budget);
    this.hold = entries.find((entry) => typeof entry !== 'string')?.hold ?? new Hold(0);
    for (const entry of entries) {
      if (this.isAwaited(entry)) this.awaited++;
      if (typeof entry === 'string') continue;
      entry.replyRoom = this.room;
      entry.hold = this.hold;
    }
  }

  start(): MaybePromise<BatchReplies> {
    const isAlone = this.parts.running.size === 0;
    if (!isAlone && this.caller.resendsTurnedAway) this.takeAllOrNone();
    this.hold.retain();
    this.fill();
    if (!this.isOver) {
      this.hold.add(this.entries.length * ENTRY_BYTES);
      this.enqueueRest(isAlone);
    }
    return this.awaited === 0 ? this.replies : new Promise((resolve) => (this.onAnswered = resolve));
  }

  private get isOver(): boolean {
    return this.next === this.entries.length && this.active === 0;
  }

  /** If only some notifications of a message ran, it could not be sent again, and the others would be lost. */
  private takeAllOrNone(): void {
    const { runner, running, budget } = this.parts;
    const calls = this.entries.filter((entry) => typeof entry !== 'string');
    const couldEverFit = calls.length > 0 && calls.length <= budget.limits.maxCallsInFlight;
    if (!couldEverFit || calls.some(({ id }) => id !== undefined) || !running.exceededLimit(calls[0], calls.length))
      return;
    for (const call of calls) runner.turnAway(call, calls.length);
  }

  /** A batch that came alone is served whole, however low the limits on calls are. */
  private enqueueRest(isAlone: boolean): void {
    const { runner, running } = this.parts;
    const onStopped = (): void => queueMicrotask(() => this.lingering && this.fill());
    for (let index = this.next; index < this.entries.length; index++) {
      const entry = this.entries[index];
      if (typeof entry === 'string' || entry.refusal || (!isAlone && runner.turnAway(entry))) continue;
      (this.queued ??= [])[index] = running.enqueue(entry, onStopped);
    }
  }

  private fill(): void {
    if (this.isFilling || (this.isOver && this.next > 0)) return;
    this.isFilling = true;
    while (this.next < this.entries.length && this.active < this.concurrency) {
      const entry = this.entries[this.next];
      if (this.lingering && this.mustWait(entry)) break;
      const index = this.next++;
      this.queued?.[index]?.();
      if (typeof entry === 'string') this.room.count(entry);
      else this.order?.before(entry);
      const reply = typeof entry === 'string' ? entry : this.parts.runner.run(entry);
      if (reply instanceof Promise) this.wait(index, reply);
      else this.record(index, reply);
    }
    this.isFilling = false;
    if (this.isOver) this.finish();
    if (this.awaited === 0) this.onAnswered?.(this.replies);
  }

  private finish(): void {
    clearTimeout(this.lingering);
    this.lingering = undefined;
    this.hold.handOver();
  }

  private mustWait(entry: MessageEntry): boolean {
    return typeof entry !== 'string' && !entry.refusal && !this.order!.isSkipping && !this.parts.running.closed;
  }

  private wait(index: number, reply: Promise<string | undefined>): void {
    this.active++;
    void reply.then((text) => {
      const call = this.entries[index] as Call;
      if (this.order && call.isRunning) this.linger(call);
      this.record(index, text);
      this.active--;
      if (this.isOver) this.finish();
      else this.fill();
      if (this.awaited === 0) this.onAnswered?.(this.replies);
    });
  }

  /** The next call must not run beside a handler that has timed out. If that does not end either, the rest is skipped. */
  private linger(call: Call): void {
    const goOn = (): void => {
      clearTimeout(this.lingering);
      this.lingering = call.onSettled = undefined;
      this.fill();
    };
    const giveUp = (): void => {
      const skipped = new RpcError(Code.Skipped, 'Skipped, since an earlier call is still running');
      for (const entry of this.entries.slice(this.next)) {
        if (typeof entry === 'string' || entry.refusal) continue;
        entry.stop(skipped);
        this.parts.runner.warnOfLoss(entry);
      }
      goOn();
    };
    call.onSettled = goOn;
    this.lingering = setTimeout(giveUp, Math.min(this.parts.budget.limits.timeout, MAX_DELAY)).unref();
  }

  private record(index: number, reply: string | undefined): void {
    const entry = this.entries[index];
    this.replies[index] = reply;
    this.order?.after(entry, reply);
    if (this.isAwaited(entry)) this.awaited--;
  }

  private isAwaited(entry: MessageEntry): boolean {
    return typeof entry === 'string' || entry.id !== undefined || this.caller.awaitsNotifications;
  }
}
