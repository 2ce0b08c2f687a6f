import { InvalidRequestError, type RpcError } from '../../protocol/errors.js';
import { held } from '../../runtime/memory.js';
import type { Call } from '../call.js';
import { limitError } from '../limits.js';
import type { ByteBudget } from '../memory/byte-budget.js';
import { costOfParams } from '../memory/message-cost.js';
import type { ReplyWriter } from '../messages/reply-writer.js';
import type { Outbox } from './outbox.js';
import { Subscription, type SubscriptionWireForm } from './subscription.js';

/** What an open subscription holds beside its params. */
const SUBSCRIPTION_BYTES = 4096;
const CURSOR_BYTES = 2048;

/** The subscriptions of one connection. No other connection can name them. */
export class Subscriptions {
  private readonly byId = new Map<string, Subscription>();
  /** The subscriptions whose id has not been sent yet, keyed by the message whose reply will carry the id. */
  private readonly unannounced = new Map<object | undefined, Subscription[]>();

  constructor(
    private readonly writer: ReplyWriter,
    private readonly budget: ByteBudget,
    private readonly outbox: Outbox,
    private readonly onOneClosed: () => void,
  ) {}

  get size(): number {
    return this.byId.size;
  }

  open(call: Call, wireForm: SubscriptionWireForm): Subscription {
    const { limits } = this.budget;
    if (call.id === undefined) throw new InvalidRequestError('A subscription needs a request with an id');
    if (call.caller.hangUpError) throw call.caller.hangUpError;
    if (this.byId.size >= limits.maxSubscriptions) throw limitError(limits, 'maxSubscriptions');
    // A subscription keeps its params for as long as it lasts.
    const own = SUBSCRIPTION_BYTES + (wireForm.hasCursors ? CURSOR_BYTES : 0);
    const bytes = own + (call.target?.enhancerBytes ?? 0) + costOfParams(call.params);
    if (!this.budget.hasLastingRoom(bytes, 'subscription')) throw limitError(limits, 'maxBytesInFlight');
    const subscription = new Subscription(this.writer, limits, this.outbox, call, wireForm, this.byId);
    held.lasting += bytes;
    subscription.onClose(() => (held.lasting -= bytes));
    if (this.outbox.channel.isOneWay) subscription.onClose(this.onOneClosed);
    const siblings = this.unannounced.get(call.message) ?? [];
    siblings.push(subscription);
    this.unannounced.set(call.message, siblings);
    return subscription;
  }

  /** The reply to this message is out, so the events of the subscriptions that it opened may follow. */
  answered(message: object): void {
    if (this.unannounced.size === 0) return;
    this.unannounced.get(message)?.forEach((subscription) => subscription.announce());
    this.unannounced.delete(message);
  }

  unsubscribe(id: unknown): boolean {
    const subscription = this.byId.get(id as string);
    subscription?.close();
    return subscription !== undefined;
  }

  /** Returns false if there is no such subscription, or it has no cursors. */
  askForCursors(id: unknown): boolean {
    const gate = this.byId.get(id as string)?.gate;
    gate?.ask();
    return gate !== undefined;
  }

  failAll(error: RpcError): void {
    for (const subscription of this.byId.values()) subscription.fail(error);
  }

  closeAll(): void {
    for (const subscription of this.byId.values()) subscription.close();
  }
}
