import { held } from '../../runtime/memory.js';

/** What holds more than this counts as large. Large holders cannot take the room that is kept for small calls. */
export const LARGE_BYTES = 64 * 1024;

let holds = 0;

/** The memory that one message, or one socket's unsent output, takes. It counts for as long as anyone retains it. */
export class Hold {
  /** The part of `bytes` that is replies which no transport has taken over yet. */
  replyBytes = 0;
  private users = 0;

  constructor(public bytes: number) {}

  /** Whether nothing but this, if anything, is held. */
  static isAlone(own: Hold | undefined): boolean {
    return holds === (own?.isCounted ? 1 : 0);
  }

  get isCounted(): boolean {
    return this.users > 0;
  }

  retain(): void {
    if (this.users++ === 0) this.count(1);
  }

  release(): void {
    if (--this.users === 0) this.count(-1);
  }

  add(bytes: number): void {
    if (bytes === 0) return;
    if (this.isCounted) this.count(-1);
    this.bytes += bytes;
    if (this.isCounted) this.count(1);
  }

  addReply(bytes: number): void {
    this.replyBytes += bytes;
    this.add(bytes);
  }

  /** Releases it once the promises that are ready have run. By then the transport counts the replies as its own output. */
  handOver(): void {
    if (this.replyBytes === 0) return this.release();
    queueMicrotask(() =>
      process.nextTick(() => {
        this.addReply(-this.replyBytes);
        this.release();
      }),
    );
  }

  private count(sign: 1 | -1): void {
    holds += sign;
    if (this.bytes > LARGE_BYTES) held.large += sign * this.bytes;
    else held.small += sign * this.bytes;
  }
}
