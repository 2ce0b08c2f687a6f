import { setTimeout as sleep } from 'node:timers/promises';
import type { Router } from 'zeromq';
import { Caller } from '../../dispatch/caller.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { UnsentOutput } from '../../dispatch/memory/unsent-output.js';
import { StartOrder } from '../../dispatch/start-order.js';

const RETRY_DELAY = 10;

/** One caller's socket, while it has calls that run or replies that it has not taken. */
export class ZeromqCaller {
  private readonly caller: Caller;
  private unanswered = 0;
  private unsentBytes = 0;
  private sending: Promise<void> = Promise.resolve();
  private isWarnedOf = false;
  private sentBytes = 0;
  /** Grows each time that the caller's replies are given up. */
  private evictions = 0;
  private readonly output: UnsentOutput;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly socket: Router,
    private readonly onIdle: () => void,
  ) {
    this.caller = new Caller('zeromq', endpoint.newRequest({}));
    this.caller.startOrder = new StartOrder();
    this.output = new UnsentOutput(
      endpoint.budget,
      () => this.sentBytes,
      () => this.evictions++,
    );
  }

  get hasUnsent(): boolean {
    return this.unsentBytes > 0;
  }

  /** `envelope` is every frame but the last, and goes back as it came. Never rejects. */
  async receive(envelope: Buffer[], body: Buffer): Promise<void> {
    const { dispatcher, reader, limits, log } = this.endpoint;
    // A ROUTER cannot stop reading from a single caller, and a refusal would be one more reply that it does not read.
    if (this.unsentBytes > limits.maxBufferedBytes) {
      if (!this.isWarnedOf)
        log.warn('A ZeroMQ caller does not read its replies. Its requests are dropped until it does');
      this.isWarnedOf = true;
      return;
    }
    this.unanswered++;
    const reply = await dispatcher.answer(reader.decode(body), this.caller);
    // A REQ socket, known by its empty frame, can send nothing more until it has had a reply.
    if (reply !== undefined || envelope.at(-1)!.length === 0) await this.send([...envelope, Buffer.from(reply ?? '')]);
    if (--this.unanswered === 0) this.onIdle();
  }

  private async send(frames: Buffer[]): Promise<void> {
    const bytes = frames.reduce((sum, frame) => sum + frame.length, 0);
    this.unsentBytes += bytes;
    this.output.set(this.unsentBytes);
    const { evictions } = this;
    await (this.sending = this.sending.then(() => this.write(frames, evictions)));
    this.sentBytes += bytes;
    this.unsentBytes -= bytes;
    this.output.set(this.unsentBytes);
  }

  private async write(frames: Buffer[], evictions: number): Promise<void> {
    while (!this.socket.closed && evictions === this.evictions) {
      try {
        return await this.socket.send(frames);
      } catch (error) {
        // Any other error means that the caller has gone.
        if ((error as { code?: string }).code !== 'EAGAIN') return;
        await sleep(RETRY_DELAY);
      }
    }
  }
}
