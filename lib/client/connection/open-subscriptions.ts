import { CURSOR, isMarkedId } from '../../protocol/cursors.js';
import { RpcTransportError } from '../../protocol/errors.js';
import { COMPLETE, isRecord } from '../../protocol/messages.js';
import type { SubscriptionListener } from '../calls/client-call.js';
import { isBusy } from '../calls/retry.js';
import { hasError, idKey, type MessageCodec, type ServerMessage } from '../transport/message-codec.js';

const ID_MEMBER = 'subscription';
/** How many events, and how many ended ids, are kept while an id is awaited. */
const MAX_KEPT = 1000;

interface OpenSubscription {
  readonly receiver: SubscriptionListener;
  readonly idMember: string;
  leave(this: void): void;
}

/** The subscriptions that are open on one link. Events are matched by the id in their `params`, whatever their method. */
export class OpenSubscriptions {
  /** Some servers give equal subscriptions one id. A list is replaced and never changed, since events run through it. */
  readonly #open = new Map<string | undefined, readonly OpenSubscription[]>();
  readonly #idMembers = new Set([ID_MEMBER]);
  /** Events of unknown subscriptions, kept while an id is awaited: some servers send the first event ahead of it. */
  #earlyEvents: ServerMessage[] = [];
  /** The ids that were unsubscribed while another was awaited, each with the position of that request. */
  readonly #endedAt = new Map<string, number>();
  #awaitedIds = 0;

  /** `unsubscribe` sends the request, and returns its position among the messages of the link. */
  constructor(
    private readonly codec: MessageCodec,
    private readonly unsubscribe: (method: string, id: unknown) => number,
    private readonly askForCursors?: (id: unknown) => void,
  ) {}

  get isEmpty(): boolean {
    return this.#open.size === 0;
  }

  expectId(receiver: SubscriptionListener): void {
    this.#awaitedIds++;
    this.#idMembers.add(receiver.idKey ?? ID_MEMBER);
  }

  /**
   * Handles the reply to a subscribing call, which was sent at the position `sentAt`. If the caller has stopped waiting,
   * it unsubscribes at once.
   */
  opened(reply: ServerMessage, receiver: SubscriptionListener, abandoned: boolean, sentAt: number): void {
    const idMember = receiver.idKey ?? ID_MEMBER;
    const id = (reply.result as ServerMessage | undefined)?.[idMember] ?? reply.result;
    const key = idKey(id);
    const isOwn = ({ params }: ServerMessage): boolean => idKey((params as ServerMessage)[idMember]) === key;
    const earlyEvents = this.#earlyEvents.filter(isOwn);
    const hasEnded = (this.#endedAt.get(key!) ?? 0) > sentAt;
    this.#earlyEvents = --this.#awaitedIds === 0 ? [] : this.#earlyEvents.filter((event) => !isOwn(event));
    if (this.#awaitedIds === 0) this.#endedAt.clear();
    if (hasError(reply) || !('result' in reply)) return;
    if (key === undefined || typeof id === 'boolean' || key === '[object Object]') {
      return receiver.error(new RpcTransportError("The method's result is not the id of a subscription"));
    }
    // The id's last holder left while this call was under way, and its unsubscribing has ended this one too.
    if (hasEnded) return abandoned ? undefined : receiver.lost(undefined);
    const leave = (): void => {
      if (!this.#remove(key, subscription) || this.#open.has(key)) return;
      const position = this.unsubscribe(receiver.unsubscribe, id);
      if (this.#awaitedIds > 0 && this.#endedAt.size < MAX_KEPT) this.#endedAt.set(key, position);
    };
    const subscription = { receiver, idMember, leave };
    this.#open.set(key, [...(this.#open.get(key) ?? []), subscription]);
    if (abandoned) return leave();
    const hasCursors = isMarkedId(id);
    if (hasCursors && receiver.cursor === undefined) this.askForCursors?.(id);
    receiver.opened(leave, hasCursors);
    for (const event of earlyEvents) this.receive(event);
  }

  /** Delivers an event to its subscriptions. Returns false if the message is not an event of an open subscription. */
  receive(message: ServerMessage): boolean {
    const { params, method, id } = message;
    if (!isRecord(params) || (id !== undefined && id !== null)) return false;
    let hasId = false;
    let isDelivered = false;
    for (const idMember of this.#idMembers) {
      const key = idKey(params[idMember]);
      hasId ||= key !== undefined;
      for (const subscription of this.#open.get(key) ?? []) {
        if (subscription.idMember !== idMember) continue;
        isDelivered = true;
        this.#deliver(key, subscription, method, params);
      }
    }
    if (hasId && !isDelivered && this.#awaitedIds > 0 && this.#earlyEvents.length < MAX_KEPT) {
      this.#earlyEvents.push(message);
    }
    return isDelivered;
  }

  /** Ends each subscription on this link, and has it opened on the next. */
  move(): void {
    for (const { receiver, leave } of [...this.#open.values()].flat()) {
      leave();
      receiver.lost(undefined);
    }
  }

  end(error: unknown): void {
    const subscriptions = [...this.#open.values()].flat();
    this.#open.clear();
    for (const { receiver } of subscriptions) receiver.lost(error);
  }

  #deliver(key: string | undefined, subscription: OpenSubscription, method: unknown, params: ServerMessage): void {
    const { receiver } = subscription;
    try {
      if (method === CURSOR) return receiver.moved(params.cursor, params.gap === true);
      if (method !== COMPLETE && !hasError(params))
        return receiver.next(this.codec.value(params.result), params.cursor);
      if (!this.#remove(key, subscription)) return;
      if (!hasError(params)) return receiver.complete();
      const error = this.codec.error(params.error);
      if (isBusy(error)) receiver.lost(error);
      else receiver.error(error);
    } catch (error) {
      receiver.error(error);
    }
  }

  /** Returns false if the subscription had already ended. */
  #remove(key: string | undefined, subscription: OpenSubscription): boolean {
    const holders = this.#open.get(key);
    if (!holders?.includes(subscription)) return false;
    const others = holders.filter((each) => each !== subscription);
    if (others.length > 0) this.#open.set(key, others);
    else this.#open.delete(key);
    return true;
  }
}
