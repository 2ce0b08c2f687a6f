import { Fifo } from './fifo.js';

/** Milliseconds of delivering, after which the socket is read again. */
const SLICE = 1;
/** If so much came in one turn of the event loop, Redis is likely to hold more. */
const FULL_READ = 64 * 1024;
const MAX_BYTES = 96 * 1024 * 1024;
/** Stands for the objects that hold an event. */
const EVENT_OVERHEAD = 500;

/**
 * Lets reading run ahead of delivering, because Redis drops a subscriber that reads too slowly. Events wait as bytes,
 * outside the heap. Past `MAX_BYTES` they are delivered without a pause, which leaves the rest with Redis.
 */
export class EventBacklog {
  private events = new Fifo<[channel: string, text: Buffer]>();
  private bytes = 0;
  private spent = 0;
  private readThisTurn = 0;
  private isSliceOpen = false;

  constructor(private readonly deliver: (channel: string, text: Buffer) => void) {}

  add(channel: string, text: Buffer): void {
    this.events.push([channel, text]);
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
      const [channel, text] = this.events.shift();
      this.bytes -= text.length + EVENT_OVERHEAD;
      const began = performance.now();
      this.deliver(channel, text);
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
