import { Fifo } from './fifo.js';

const WINDOW_BYTES = 1024 * 1024;
/** Redis does not tell how far other instances have read. At 40 MiB a second, one can stall for 800 ms. */
const MIN_WINDOW_TIME = 25;
/** Stands for the channel's name and the framing of an event. */
const EVENT_OVERHEAD = 100;

/**
 * Paces a burst of commands, and keeps their order. Redis takes events faster than subscribers read them, and drops a
 * subscriber that is 32 MB behind. So after each window, publishing waits until this instance's subscriber has caught up.
 */
export class PublishWindow {
  private readonly waiting = new Fifo<() => void>();
  private bytes = 0;
  private openedAt = -Infinity;

  constructor(private readonly catchUp: () => Promise<unknown>) {}

  send(bytes: number, command: () => Promise<unknown>): Promise<unknown> {
    if (this.bytes < WINDOW_BYTES) return this.sendNow(bytes, command);
    return new Promise((resolve) => this.waiting.push(() => resolve(this.sendNow(bytes, command))));
  }

  private sendNow(bytes: number, command: () => Promise<unknown>): Promise<unknown> {
    const reply = command();
    this.bytes += bytes + EVENT_OVERHEAD;
    const reopen = (): void => this.reopen();
    if (this.bytes >= WINDOW_BYTES) reply.then(this.catchUp).then(reopen, reopen);
    return reply;
  }

  private reopen(): void {
    const early = this.openedAt + MIN_WINDOW_TIME - performance.now();
    if (early > 0) setTimeout(() => this.open(), early);
    else this.open();
  }

  private open(): void {
    this.openedAt = performance.now();
    this.bytes = 0;
    while (this.bytes < WINDOW_BYTES && !this.waiting.isEmpty) this.waiting.shift()();
  }
}
