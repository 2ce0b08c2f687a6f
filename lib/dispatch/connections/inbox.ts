import type { RpcError } from '../../protocol/errors.js';
import { LIGHT_BYTES, mayRunNow, takeTurn } from '../../runtime/turns.js';
import type { ByteBudget } from '../memory/byte-budget.js';
import { LARGE_BYTES } from '../memory/hold.js';
import { Intake } from '../memory/intake.js';
import { Backlog, type Input } from './backlog.js';
import type { Channel } from './outbox.js';

/** Of the messages of one chunk, so many are answered between two looks at the clock. */
const BURST = 8;
/** The milliseconds that one turn may spend on one connection's backlog. */
const SLICE = 2;

/** What an inbox needs of its connection. */
export interface InboxOwner {
  /** The client is behind on reading its replies, so its further messages wait. */
  isCongested(): boolean;
  answer(input: Input): void;
  /** The last message that waited has been answered. */
  caughtUp(): void;
  /** Closes the connection, with this error. */
  refuse(error: RpcError): void;
}

/** The receiving half of a connection. It answers messages at once, or in turn with other callers when they are many or large. */
export class Inbox {
  private readonly backlog = new Backlog();
  private readonly intake: Intake;
  private partialBytes = 0;
  private burst = 0;
  private isWorking = false;
  private lacksRoom = false;
  private isPaused = false;

  constructor(
    private readonly channel: Channel,
    private readonly owner: InboxOwner,
    budget: ByteBudget,
  ) {
    const setLacksRoom = (lacksRoom: boolean) => (): void => {
      this.lacksRoom = lacksRoom;
      this.pauseOrResume();
    };
    const source = {
      pause: setLacksRoom(true),
      resume: setLacksRoom(false),
      drop: (error: RpcError) => owner.refuse(error),
    };
    this.intake = new Intake(budget, source, budget.limits.maxRequestBytes);
  }

  get isEmpty(): boolean {
    return this.backlog.isEmpty;
  }

  receive(input: Input): void {
    const size = input instanceof Uint8Array ? input.length : 0;
    const isLight = ++this.burst % BURST !== 0 && size <= LIGHT_BYTES;
    if (this.backlog.isEmpty && !this.owner.isCongested() && (isLight || mayRunNow(size)))
      return this.owner.answer(input);
    this.backlog.push(input);
    this.pauseOrResume();
    this.proceed();
  }

  /** A chunk has been read, and has left so many bytes of a message that is not complete. */
  chunkRead(partialBytes: number): void {
    this.burst = 0;
    this.partialBytes = partialBytes;
    this.count();
  }

  /** Goes on with the backlog, if it can. */
  proceed(): void {
    if (!this.isWorking && !this.backlog.isEmpty && !this.owner.isCongested()) void this.work();
  }

  /** Drops all that waits. Returns whether any message did. */
  clear(): boolean {
    const wasEmpty = this.backlog.isEmpty;
    this.backlog.clear();
    this.chunkRead(0);
    return !wasEmpty;
  }

  private async work(): Promise<void> {
    const { backlog, owner, intake } = this;
    const canGoOn = (): boolean => !backlog.isEmpty && !owner.isCongested();
    this.isWorking = intake.isExcused = true;
    while (canGoOn()) {
      await takeTurn();
      for (const end = performance.now() + SLICE; canGoOn() && performance.now() < end;) owner.answer(backlog.shift());
      this.count();
    }
    this.isWorking = intake.isExcused = false;
    this.pauseOrResume();
    if (backlog.isEmpty) owner.caughtUp();
  }

  private count(): void {
    this.intake.set(this.partialBytes + this.backlog.bytes, this.partialBytes <= LARGE_BYTES);
  }

  private pauseOrResume(): void {
    const mustPause = this.lacksRoom || !this.backlog.isEmpty;
    if (mustPause === this.isPaused) return;
    this.isPaused = mustPause;
    if (mustPause) this.channel.pause();
    else this.channel.resume();
  }
}
