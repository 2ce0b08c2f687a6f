import type { AsyncResource } from 'node:async_hooks';
import type { Writable } from 'node:stream';
import { nextTick } from '../../runtime/next-tick.js';
import type { ByteBudget } from '../memory/byte-budget.js';
import { LARGE_BYTES } from '../memory/hold.js';
import { FREE_OUTPUT, sentBytes, UnsentOutput } from '../memory/unsent-output.js';

/** What a transport gives the connection layer: a way to move whole messages. */
export interface Channel {
  /** The async context that calls run in, where the app's middleware has opened one. */
  readonly context?: AsyncResource;
  /** The client has sent one message, and can send no other. */
  readonly isOneWay?: boolean;
  /** What its request holds for as long as the channel is open. */
  readonly requestBytes?: number;
  /** The stream that `send` writes to. Its buffer shows how far behind the client is. */
  readonly output: Writable;
  send(text: string): void;
  /** Stops reading. */
  pause(): void;
  resume(): void;
  /** Closes once what was sent is out. */
  close(): void;
  destroy(): void;
}

/** The writes of one tick are joined up to this size. Joining more would only keep the client waiting. */
const FLUSH_BYTES = 64 * 1024;
/** Once the client has this much left to read, its further calls wait. */
const CONGESTED_BYTES = 1024 * 1024;

/** The outboxes that have sent something in this tick. One callback flushes them all. */
let busy: Outbox[] = [];

function endTick(): void {
  const outboxes = busy;
  busy = [];
  for (const outbox of outboxes) outbox.endTick();
}

/** The sending half of a connection: joins the writes of a tick, and keeps count of what the client has not read. */
export class Outbox {
  private hasSentThisTick = false;
  private isCorked = false;
  private isClosed = false;
  private joined = 0;
  /** Bytes of events that wait for their subscription's id to go out. */
  private heldBytes = 0;
  /** An upper bound on the bytes of events in the stream's buffer. */
  private eventBytes = 0;
  private sent = 0;
  private readonly unsent: UnsentOutput;
  private waiting: (() => void)[] | undefined;

  constructor(
    readonly channel: Channel,
    private readonly budget: ByteBudget,
  ) {
    const { output } = channel;
    const progress = (): number => sentBytes(output) ?? this.sent - output.writableLength;
    this.unsent = new UnsentOutput(budget, progress, () => channel.destroy());
    output.once('close', () => this.unsent.set(0));
  }

  get congested(): boolean {
    const { output } = this.channel;
    if (this.isClosed || !output.writableNeedDrain) return false;
    return output.writableLength > (this.budget.isTight ? FLUSH_BYTES : CONGESTED_BYTES);
  }

  /** The client has so much left to read that further events would soon have no room. */
  get isBehind(): boolean {
    const { output } = this.channel;
    return (
      this.congested || (output.writableNeedDrain && output.writableLength > this.budget.limits.maxBufferedBytes / 4)
    );
  }

  send(text: string): void {
    if (this.isClosed) return;
    this.sent += text.length;
    // The first message of a tick is mostly its only one, and goes out at once.
    if (!this.hasSentThisTick) {
      this.hasSentThisTick = true;
      if (busy.push(this) === 1) nextTick(endTick);
      return this.channel.send(text);
    }
    if (!this.isCorked) {
      this.isCorked = true;
      this.channel.output.cork();
    }
    this.channel.send(text);
    this.joined += text.length;
    if (this.joined >= FLUSH_BYTES) this.flush();
  }

  sendEvent(text: string, bytes: number): void {
    this.eventBytes += bytes;
    this.send(text);
    // One event may go to thousands of connections within a tick.
    this.count();
  }

  /** Whether there is room for an event of this size. One from a source that waits for the client has no `maxBufferedBytes`. */
  hasRoom(bytes: number, isPaced = false): boolean {
    const { hold } = this.unsent;
    const isLagging = !isPaced && hold.bytes > LARGE_BYTES && this.budget.isTight;
    if ((bytes > LARGE_BYTES || isLagging) && !this.budget.hasRoom(Math.max(bytes, LARGE_BYTES + 1), hold))
      return false;
    const { maxBufferedBytes } = this.budget.limits;
    if (isPaced || this.heldBytes + this.eventBytes + bytes <= maxBufferedBytes) return true;
    this.flush();
    this.eventBytes = Math.min(this.eventBytes, this.channel.output.writableLength);
    return this.heldBytes + this.eventBytes + bytes <= maxBufferedBytes;
  }

  /** Counts the bytes of events that a subscription holds back. A negative number releases them. */
  hold(bytes: number): void {
    this.heldBytes += bytes;
    this.count();
  }

  /** If the client is behind on reading, returns a promise that resolves once it has caught up. */
  ready(): Promise<void> | undefined {
    if (this.isClosed || !this.channel.output.writableNeedDrain) return undefined;
    return new Promise((resolve) => (this.waiting ??= []).push(resolve));
  }

  endTick(): void {
    this.hasSentThisTick = false;
    this.flush();
    this.count();
  }

  /** Short writes cost a multiple of their text while they are queued. */
  private count(): void {
    const { output } = this.channel;
    const queued = output.writableNeedDrain && !output.destroyed ? output.writableLength : 0;
    const bytes = queued + (output.destroyed ? 0 : this.heldBytes);
    if (bytes > FREE_OUTPUT) this.unsent.set(bytes + Math.min(bytes, CONGESTED_BYTES));
    else if (this.unsent.bytes > 0 && !this.isClosed) this.unsent.set(0);
  }

  private flush(): void {
    if (!this.isCorked) return;
    this.isCorked = false;
    this.joined = 0;
    this.channel.output.uncork();
  }

  wake(): void {
    const { waiting } = this;
    this.count();
    this.waiting = undefined;
    waiting?.forEach((resolve) => resolve());
  }

  close(): void {
    this.flush();
    this.isClosed = true;
    this.wake();
  }
}
