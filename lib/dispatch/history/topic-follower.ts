import type { SharedEvent, Subscription } from '../connections/subscription.js';
import type { PubSub } from '../pub-sub.js';
import type { CursorSigner } from './cursor-signer.js';
import type { LogPosition } from './history-store.js';

/** Live events that may wait for one read of the history. Any that are dropped past this are read from there too. */
const MAX_WAITING = 256;

export interface FollowerOwner {
  readonly signer: CursorSigner;
  deliver(event: SharedEvent): void;
  /** The subscription goes on from this position, though no event has been delivered at it. */
  startAt(position: LogPosition): void;
  /** Events may have been lost. The subscription goes on from this position, if that is known. */
  gap(position?: LogPosition): void;
}

/** Gives one subscription its topic's events once and in order. Those that did not come live, it reads from the history. */
export class TopicFollower {
  /** While the history is read, live events wait. While the client is waited for, they are left to the next read. */
  private state: 'live' | 'reading' | 'paused';
  private waiting: SharedEvent[] = [];
  private position: LogPosition | undefined;
  /** The client has all events up to here, though they may still come live. */
  private replayed: LogPosition | undefined;
  /** The broker was out of reach when the subscription began, so nothing says where that was. */
  private hasMissedStart = false;
  private mustReadAgain = false;
  private isStopped = false;
  private finishesReplay = false;

  constructor(
    private readonly pubSub: PubSub,
    private readonly topic: string,
    private readonly subscription: Subscription,
    private readonly owner: FollowerOwner,
    /** The client's cursor, until it has been checked. */
    private cursor: string | undefined,
  ) {
    this.state = cursor === undefined ? 'live' : 'reading';
  }

  /** Call this once the broker listens to the topic. It does not wait for a replay, and never rejects. */
  async begin(): Promise<void> {
    if (this.state === 'reading') return void this.replay(this.waiting);
    if (this.isStopped) return;
    try {
      const { newest } = await this.pubSub.history!.read(this.topic);
      if (!this.position) this.owner.startAt((this.position = newest));
    } catch {
      this.hasMissedStart = this.pubSub.isInterrupted;
    }
  }

  receive(event: SharedEvent): void {
    if (this.state === 'live' || !event.position) return this.accept(event);
    if (this.state === 'paused') return this.isWanted ? undefined : this.accept(event);
    if (this.waiting.length >= MAX_WAITING && this.isWanted) {
      this.waiting.length = 0;
      this.mustReadAgain = true;
    }
    this.waiting.push(event);
  }

  /** The broker is back after an outage. */
  recover(): void {
    if (this.hasMissedStart) this.owner.gap(this.position);
    this.hasMissedStart = false;
    if (this.state !== 'live') this.mustReadAgain = true;
    else void (this.position || this.cursor !== undefined ? this.replay() : this.begin());
  }

  /** From now on it only passes live events on. A replay that has begun is finished first, or the rest would be lost. */
  stop(): void {
    this.isStopped = true;
    this.finishesReplay = this.state !== 'live' && this.replayed !== undefined;
  }

  private accept(event: SharedEvent): void {
    const { position: at } = event;
    const { position: last, replayed } = this;
    if (at && replayed?.epoch === at.epoch && at.index <= replayed.index) return;
    if (at && !this.isStopped) {
      if (this.cursor !== undefined || (last?.epoch === at.epoch && at.index > last.index + 1))
        return void this.replay();
      if (last && last.epoch !== at.epoch) this.owner.gap();
      this.position = at;
    }
    this.owner.deliver(event);
  }

  private get isWanted(): boolean {
    return (!this.isStopped || this.finishesReplay) && !this.subscription.closed;
  }

  private async replay(waiting: SharedEvent[] = []): Promise<void> {
    this.state = 'reading';
    this.waiting = waiting;
    try {
      if (this.cursor !== undefined && this.isWanted) await this.checkCursor(this.cursor);
      while (this.isWanted) {
        const isComplete = await this.replayPage();
        if (!this.isWanted || (isComplete && !this.mustReadAgain)) break;
        this.mustReadAgain = false;
        this.state = 'paused';
        this.waiting = [];
        await this.subscription.ready();
        this.state = 'reading';
      }
    } catch {
      // After an outage the read is made again. Any other failure may last, and must not hold live events back.
      if (this.pubSub.isInterrupted) this.waiting = [];
      else this.skipTo(undefined);
    }
    this.goLive();
  }

  private async checkCursor(cursor: string): Promise<void> {
    const { newest } = await this.pubSub.history!.read(this.topic);
    const position = this.owner.signer.verify(cursor, newest.epoch);
    if (!position) return this.skipTo(newest);
    this.cursor = undefined;
    this.owner.startAt((this.position = this.replayed = position));
  }

  /** Resolves to whether there is nothing more to read. */
  private async replayPage(): Promise<boolean> {
    const { newest, events } = await this.pubSub.history!.read(this.topic, this.position);
    if (!events) this.skipTo(newest);
    for (const event of events ?? []) {
      if (!this.isWanted || this.subscription.isBehind) return false;
      this.position = this.replayed = event.position;
      this.owner.deliver(event);
    }
    return this.position!.index === newest.index;
  }

  private skipTo(position: LogPosition | undefined): void {
    this.cursor = undefined;
    this.position = position;
    if (this.isWanted) this.owner.gap(position);
  }

  /** An operator may publish while the events that waited are delivered. Its events then wait behind those. */
  private goLive(): void {
    const { waiting } = this;
    while (waiting.length > 0) {
      this.accept(waiting.shift()!);
      // It has begun another replay.
      if (this.waiting !== waiting) return;
    }
    this.state = 'live';
    this.finishesReplay = false;
  }
}
