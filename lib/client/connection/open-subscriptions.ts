import { RpcTransportError } from '../../protocol/errors.js';
import { COMPLETE, isRecord } from '../../protocol/messages.js';
import type { SubscriptionListener } from '../calls/client-call.js';
import { isBusy } from '../calls/retry.js';
import { hasError, idKey, type MessageCodec, type ServerMessage } from '../transport/message-codec.js';

const MAX_EARLY_EVENTS = 1000;

/** The subscriptions that are open on one link. Events are matched by `params.subscription`, whatever their method. */
export class OpenSubscriptions {
  readonly #open = new Map<string | undefined, SubscriptionListener>();
  /** Events of unknown subscriptions, kept while an id is awaited: some servers send the first event ahead of it. */
  #earlyEvents: ServerMessage[] = [];
  #awaitedIds = 0;

  constructor(
    private readonly codec: MessageCodec,
    private readonly unsubscribe: (method: string, id: unknown) => void,
  ) {}

  expectId(): void {
    this.#awaitedIds++;
  }

  /** Handles the reply to a subscribing call. If the caller has stopped waiting, it unsubscribes at once. */
  opened(reply: ServerMessage, subscriber: SubscriptionListener, abandoned: boolean): void {
    const id = reply.result;
    const key = idKey(id);
    const earlyEvents = this.#earlyEvents;
    if (--this.#awaitedIds === 0) this.#earlyEvents = [];
    if (hasError(reply) || !('result' in reply)) return;
    if (key === undefined || typeof id === 'boolean' || key === '[object Object]') {
      return subscriber.error(new RpcTransportError("The method's result is not the id of a subscription"));
    }
    if (abandoned) return this.unsubscribe(subscriber.unsubscribe, id);
    this.#open.set(key, subscriber);
    subscriber.opened(() => {
      if (this.#open.delete(key)) this.unsubscribe(subscriber.unsubscribe, id);
    });
    for (const event of earlyEvents.filter(({ params }) => idKey((params as ServerMessage).subscription) === key))
      this.receive(event);
  }

  /** Delivers an event to its subscription. Returns false if the message is not an event of an open subscription. */
  receive(message: ServerMessage): boolean {
    const { params, method, id } = message;
    if (!isRecord(params) || params.subscription === undefined || (id !== undefined && id !== null)) return false;
    const key = idKey(params.subscription);
    const subscriber = this.#open.get(key);
    if (!subscriber) {
      if (this.#awaitedIds > 0 && this.#earlyEvents.length < MAX_EARLY_EVENTS) this.#earlyEvents.push(message);
      return false;
    }
    try {
      if (method !== COMPLETE && !hasError(params)) subscriber.next(this.codec.value(params.result));
      else this.#finish(key, subscriber, params);
    } catch (error) {
      subscriber.error(error);
    }
    return true;
  }

  end(error: unknown): void {
    const subscribers = [...this.#open.values()];
    this.#open.clear();
    for (const subscriber of subscribers) subscriber.lost(error);
  }

  #finish(key: string | undefined, subscriber: SubscriptionListener, params: ServerMessage): void {
    this.#open.delete(key);
    if (!hasError(params)) return subscriber.complete();
    const error = this.codec.error(params.error);
    if (isBusy(error)) subscriber.lost(error);
    else subscriber.error(error);
  }
}
