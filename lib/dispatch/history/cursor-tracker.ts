import { concatMap, map, Observable, type Subscription as RxSubscription } from 'rxjs';
import { isRecord } from '../../protocol/messages.js';
import type { Call } from '../call.js';
import type { EventGate, SharedEvent, Subscription, WrittenEvent } from '../connections/subscription.js';
import type { Message } from '../messages/message.js';
import { type PubSub, TopicTap } from '../pub-sub.js';
import { CursorSigner } from './cursor-signer.js';
import type { LogPosition } from './history-store.js';
import { SourceShape } from './source-shape.js';
import { TopicFollower } from './topic-follower.js';

/**
 * A cursor moves past the events that operators have dropped, before those leave the history: after this share of
 * `maxEvents` or `maxAge`, within these milliseconds.
 */
const ADVANCE_SHARE = 0.25;
const [MIN_ADVANCE_WAIT, MAX_ADVANCE_WAIT] = [1000, 5000];

/** One event of the topic on its way through the operators. */
interface Passage {
  /** Missing for all but the last of several values that came from one event. */
  position: LogPosition | undefined;
  /** The latest value that has come out. It is held back until it is known whether it is the last. */
  output?: WrittenEvent;
}

/**
 * Tells a client where in its topic's history each event lies, and when events may have been lost. A subscription has
 * cursors for as long as it is exact: every value comes out while one event of its only topic is being delivered.
 */
export class CursorTracker implements EventGate {
  /** Set while the subscription is exact. */
  private signer: CursorSigner | undefined;
  private readonly shape = new SourceShape(() => this.giveUp());
  private readonly givenCursor: string | undefined;
  private tap: TopicTap | undefined;
  private follower: TopicFollower | undefined;
  private passage: Passage | undefined;
  /** The client has asked for cursors. */
  private isAsked: boolean;
  private hasUntoldGap = false;
  /** The client has been sent all that comes from the events up to here. */
  private sent: LogPosition | undefined;
  private delivered: LogPosition | undefined;
  /** No interceptor is known to hold events back: there is none, or a value has come through them at once. */
  private isPrompt = false;
  private advanceTimer: NodeJS.Timeout | undefined;
  /** The values that are inside `across`, oldest first. */
  private readonly carried: Passage[] = [];

  constructor(
    call: Call,
    private readonly subscription: Subscription,
    private readonly pubSub: PubSub,
  ) {
    const request = (call.message as Message | undefined)?.value;
    const cursor = isRecord(request) ? request.cursor : undefined;
    this.isAsked = cursor !== undefined;
    // What is too long for a cursor is not kept, and then fails its check.
    this.givenCursor = cursor === undefined || cursor === null ? undefined : shortText(cursor);
    this.signer = pubSub.history && signerFor(call);
    const recover = (): void => (this.signer ? this.follower?.recover() : this.gap());
    pubSub.onRecovery.add(recover);
    subscription.gate = this;
    subscription.onClose(() => {
      pubSub.onRecovery.delete(recover);
      clearTimeout(this.advanceTimer);
    });
    if (!this.signer && this.givenCursor !== undefined) this.gap();
  }

  /** For `withSafeTeardown` around the source: is told of all that is added to its subscribers. */
  readonly onAdd = (parent: RxSubscription, part: unknown): void => {
    if (!this.signer) return;
    this.shape.added(parent, part);
    if (!(part instanceof TopicTap) || part === this.tap) return;
    if (this.tap) this.giveUp();
    else this.follow(part, this.signer);
  };

  /** Call this once the source has been subscribed to. Resolves once the broker listens, and the start is known. */
  async begin(hasInterceptors: boolean): Promise<void> {
    this.isPrompt ||= !hasInterceptors;
    if (this.signer && (!this.tap || this.shape.isMerged(this.tap))) this.giveUp();
    await this.pubSub.listening();
    await this.follower?.begin();
  }

  /** Takes values through an async step that gives one value for each, in order, so that they keep their positions. */
  across(values: Observable<unknown>, step: (value: unknown) => Observable<unknown>): Observable<unknown> {
    const { carried } = this;
    const remember = (value: unknown): unknown => {
      const position = this.passage?.position;
      if (!this.passage) this.giveUp();
      if (position && carried.at(-1)?.position === position) carried.at(-1)!.position = undefined;
      carried.push({ position });
      return value;
    };
    const resume = (value: unknown): Observable<unknown> =>
      new Observable((subscriber) =>
        step(value).subscribe({
          next: (result) => this.during(carried.shift()!, () => subscriber.next(result)),
          error: (error: unknown) => subscriber.error(error),
          complete: () => subscriber.complete(),
        }),
      );
    return values.pipe(map(remember), concatMap(resume));
  }

  pass(event: WrittenEvent): void {
    if (!this.passage) this.giveUp();
    this.flush();
    if (this.passage && this.signer) this.passage.output = event;
    else this.subscription.sendEvent(event);
  }

  flush(position?: LogPosition): void {
    const output = this.passage?.output;
    if (!output) return;
    this.passage!.output = undefined;
    this.isPrompt = true;
    this.sent = position;
    this.subscription.sendEvent(output, this.cursor());
  }

  ask(): void {
    if (this.isAsked) return;
    this.isAsked = true;
    if (this.hasUntoldGap || this.cursor()) this.subscription.sendCursor(this.cursor(), this.hasUntoldGap);
  }

  private follow(tap: TopicTap, signer: CursorSigner): void {
    const owner = {
      signer,
      deliver: (event: SharedEvent) => this.deliver(tap, event),
      startAt: (position: LogPosition) => this.moveTo(position, false),
      gap: (position?: LogPosition) => this.gap(position),
    };
    const follower = new TopicFollower(this.pubSub, tap.topic, this.subscription, owner, this.givenCursor);
    [this.tap, this.follower] = [tap, follower];
    tap.receive = (event) => follower.receive(event);
  }

  private deliver(tap: TopicTap, event: SharedEvent): void {
    // Whoever has published an event past the history may do so again while the client is away.
    if (!event.position) this.giveUp();
    if (!this.signer) return tap.deliver(event);
    this.during({ position: event.position }, () => {
      if (this.shape.leavesWork(() => tap.deliver(event))) this.giveUp();
    });
    this.delivered = event.position;
    this.advance();
  }

  private during(passage: Passage, deliver: () => void): void {
    this.passage = passage;
    try {
      deliver();
    } finally {
      this.flush(passage.position);
      this.passage = undefined;
    }
  }

  private advance(): void {
    const { sent: from, delivered: to } = this;
    if (from === to || !this.isAsked || !this.signer || this.shape.hasSideSources) return;
    const { maxEvents, maxAge } = this.pubSub.history!.limits;
    const mayMove = (): boolean => this.sent === from && this.carried.length === 0 && !this.subscription.isBehind;
    const dropped = (to?.index ?? 0) - (from?.index ?? 0);
    if (this.isPrompt && dropped >= maxEvents * ADVANCE_SHARE && mayMove()) return this.moveTo(to, false);
    // An async interceptor may still be at work on the latest events, so the timer moves the cursor only past older ones.
    this.advanceTimer ??= setTimeout(
      () => {
        this.advanceTimer = undefined;
        if (this.signer && mayMove()) this.moveTo(this.isPrompt ? this.delivered : to, false);
        this.advance();
      },
      Math.max(MIN_ADVANCE_WAIT, Math.min(maxAge * ADVANCE_SHARE, MAX_ADVANCE_WAIT)),
    ).unref();
  }

  private gap(position?: LogPosition): void {
    this.hasUntoldGap = !this.isAsked;
    this.moveTo(position, true);
  }

  private moveTo(position: LogPosition | undefined, isGap: boolean): void {
    this.sent = position;
    if (isGap || !this.delivered) this.delivered = position;
    if (this.isAsked) this.subscription.sendCursor(this.cursor(), isGap);
  }

  private cursor(): string | undefined {
    return this.isAsked && this.sent ? this.signer?.sign(this.sent) : undefined;
  }

  /** The subscription has turned out not to be exact. If it was resumed, the replay cannot be trusted either. */
  private giveUp(): void {
    if (!this.signer) return;
    const hadCursor = this.sent !== undefined;
    this.signer = undefined;
    this.flush();
    this.follower?.stop();
    if (this.givenCursor !== undefined) this.gap();
    else if (hadCursor) this.moveTo(undefined, false);
  }
}

function shortText(cursor: unknown): string {
  return typeof cursor === 'string' && cursor.length < 100 ? Buffer.from(cursor).toString() : '';
}

/** The params are signed before pipes and the handler can change them. */
function signerFor({ method, params }: Call): CursorSigner | undefined {
  try {
    return new CursorSigner(method, params);
  } catch {
    return undefined;
  }
}
