import type { LogPosition } from '../../dispatch/history/history-store.js';
import { Fifo } from './fifo.js';

/** Milliseconds of delivering, after which the socket is read again. */
const SLICE = 1;
/** If so much came in one turn of the event loop, Redis is likely to hold more. */
const FULL_READ = 64 * 1024;
const MAX_BYTES = 96 * 1024 * 1024;
/** Stands for the objects that hold an event. */
const EVENT_OVERHEAD = 500;

type ReceivedEvent = [channel: string, text: Buffer, position: LogPosition | undefined];

/**
 * Lets reading run ahead of delivering, because Redis drops a subscriber that reads too slowly. Events wait as bytes,
 * outside the heap. Past `MAX_BYTES` they are delivered without a pause, which leaves the rest with Redis.
 */
export class EventBacklog {
  private events = new Fifo<ReceivedEvent>();
  private bytes = 0;
  private spent = 0;
  private readThisTurn = 0;
  private isSliceOpen = false;

  constructor(private readonly deliver: (...event: ReceivedEvent) => void) {}

  add(channel: string, text: Buffer, position: LogPosition | undefined): void {
    this.events.push([channel, text, position]);
    this.bytes += text.length + EVENT_OVERHEAD;
    this.readThisTurn += text.length;
    this.drain();
  }

  clear(): void {
    this.events = new Fifo();
    this.bytes = 0;
  }

  private drain(): void {
    if (!this.isSliceOpen) setImmediate(() => this.endSlice());
    this.isSliceOpen = true;
    while (!this.events.isEmpty && (this.spent < SLICE || this.bytes > MAX_BYTES)) {
      const [channel, text, position] = this.events.shift();
      this.bytes -= text.length + EVENT_OVERHEAD;
      const began = performance.now();
      this.deliver(channel, text, position);
      this.spent += performance.now() - began;
    }
  }

  private endSlice(): void {
    this.isSliceOpen = false;
    if (this.readThisTurn < FULL_READ || this.events.isEmpty) this.spent = 0;
    this.readThisTurn = 0;
    if (!this.events.isEmpty) this.drain();
  }
}
