import type { Writable } from 'node:stream';

/** What a transport gives the connection layer: a way to move whole messages. */
export interface Channel {
  /** The stream that `send` writes to. Its buffer shows how far behind the peer is. */
  readonly output: Writable;
  send(text: string): void;
  /** Stops reading. */
  pause(): void;
  resume(): void;
  /** Closes once what was sent is out. */
  close(): void;
  destroy(): void;
}

/** Writes are joined up to this size. More would only keep the peer waiting. */
const FLUSH_BYTES = 64 * 1024;
/** With this much unread, the peer's further calls wait. */
const CONGESTED_BYTES = 1024 * 1024;

let busy: Outbox[] = [];

function endTick(): void {
  const outboxes = busy;
  busy = [];
  for (const outbox of outboxes) outbox.endTick();
}

/** The sending half of a connection: joins the writes of a tick, and keeps count of what the peer has not read. */
export class Outbox {
  private hasSentThisTick = false;
  private isCorked = false;
  private isClosed = false;
  private joined = 0;
  /** Bytes of events that wait for their subscription's id to go out. */
  private heldBytes = 0;
  /** An upper bound on the bytes of events in the stream's buffer. */
  private eventBytes = 0;
  private waiting: (() => void)[] | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly maxEventBytes: number,
  ) {}

  get congested(): boolean {
    const { output } = this.channel;
    return output.writableLength > CONGESTED_BYTES && output.writableNeedDrain;
  }

  send(text: string): void {
    if (this.isClosed) return;
    // The first message of a tick is mostly its only one, and goes out at once.
    if (!this.hasSentThisTick) {
      this.hasSentThisTick = true;
      if (busy.push(this) === 1) process.nextTick(endTick);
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
  }

  /** Whether an event of this size keeps the unread ones within the limit. */
  hasRoom(bytes: number): boolean {
    if (this.heldBytes + this.eventBytes + bytes <= this.maxEventBytes) return true;
    this.flush();
    this.eventBytes = Math.min(this.eventBytes, this.channel.output.writableLength);
    return this.heldBytes + this.eventBytes + bytes <= this.maxEventBytes;
  }

  /** Counts events that are kept back, or with a negative number lets them go. */
  hold(bytes: number): void {
    this.heldBytes += bytes;
  }

  /** A promise where the peer has to catch up first. */
  ready(): Promise<void> | undefined {
    if (this.isClosed || !this.channel.output.writableNeedDrain) return undefined;
    return new Promise((resolve) => (this.waiting ??= []).push(resolve));
  }

  endTick(): void {
    this.hasSentThisTick = false;
    this.flush();
  }

  private flush(): void {
    if (!this.isCorked) return;
    this.isCorked = false;
    this.joined = 0;
    this.channel.output.uncork();
  }

  wake(): void {
    const { waiting } = this;
    this.waiting = undefined;
    waiting?.forEach((resolve) => resolve());
  }

  close(): void {
    this.flush();
    this.isClosed = true;
    this.wake();
  }
}
