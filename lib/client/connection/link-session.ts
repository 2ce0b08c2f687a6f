import { CURSOR } from '../../protocol/cursors.js';
import { Code, RpcTransportError } from '../../protocol/errors.js';
import { CANCEL, isRecord } from '../../protocol/messages.js';
import type { RpcClientOptions } from '../options.js';
import type { Exchange } from '../transport/exchange.js';
import { hasError, idKey, type MessageCodec, type ServerMessage } from '../transport/message-codec.js';
import { answerServerCall } from './answer.js';
import type { Link } from './link.js';
import { OpenSubscriptions } from './open-subscriptions.js';
import { idsOfUnreadableReply } from './unreadable-reply.js';

/**
 * Error -32007 uses `data.limit` for both the size limit and the depth limit. A value below this is taken to be a
 * depth.
 */
const MIN_SIZE_LIMIT = 1000;

const PING = 'rpc.ping';

/** A message that was sent and has not had all its replies. */
interface PendingMessage {
  readonly exchange: Exchange;
  readonly keys: string[];
  /** The replies so far, from a server that answers a batch call by call. */
  readonly replies: ServerMessage[];
  /** The session's `#oneWaySent` when this message was sent. Its reply shows that the server has read that many. */
  readonly oneWaySent: number;
  resolve(reply: unknown): void;
  reject(error: unknown): void;
}

/**
 * Matches replies to calls on one link, and answers the server's calls. Nothing is sent again after the link is lost.
 */
export class LinkSession {
  /** How many messages have arrived. */
  received = 0;
  /** Whether the server has answered a call, or ended a subscription, with 401. */
  sawUnauthorized = false;
  #pending = new Map<string, PendingMessage>();
  #forgotten = 0;
  readonly #subscriptions: OpenSubscriptions;
  /**
   * These count the messages sent that expect no reply, and how many of them the server is known to have read. While
   * the two differ, an error without an id may be about one of those messages and not about a pending call.
   */
  #oneWaySent = 0;
  #oneWayPassed = 0;
  #ended = false;
  /** Set once another link has replaced this one. */
  #closeRetired?: () => void;

  constructor(
    readonly link: Link,
    private readonly codec: MessageCodec,
    private readonly methods: RpcClientOptions['methods'],
  ) {
    const unsubscribe = (method: string, id: unknown): number => {
      this.#write(codec.request(method, [id], codec.nextId()));
      return this.#oneWaySent;
    };
    this.#subscriptions = new OpenSubscriptions(codec, unsubscribe, (id) =>
      this.#write(codec.request(CURSOR, [id], undefined)),
    );
  }

  send(exchange: Exchange): Promise<unknown> {
    return new Promise((resolve, reject) => {
      const keys: string[] = [];
      for (const { call, request } of exchange.attempts) if (!call.notification) keys.push(idKey(request.id)!);
      if (keys.length === 0) {
        this.#oneWaySent++;
        return this.link.send(exchange.text, (error) => (error ? reject(error) : resolve(undefined)));
      }
      const taken = keys.find((key) => this.#pending.has(key));
      if (taken !== undefined) throw new Error(`A call with the id ${taken} is already running on this connection`);
      const pending = { exchange, keys, replies: [], oneWaySent: this.#oneWaySent, resolve, reject };
      for (const key of keys) this.#pending.set(key, pending);
      const { subscriber } = exchange.attempts[0].call;
      if (subscriber) this.#subscriptions.expectId(subscriber);
      const cancel = (): void => this.#cancel(pending);
      exchange.onAbandon = cancel;
      this.link.send(exchange.text);
    });
  }

  receive(data: string | Uint8Array): void {
    if (this.#ended) return;
    this.received++;
    let message: unknown;
    try {
      message = this.codec.parse(data);
    } catch {
      return this.#receiveUnreadable(data);
    }
    if (Array.isArray(message)) return this.#receiveBatch(message.filter(isRecord));
    if (!isRecord(message)) return;
    this.#noteUnauthorized(message);
    if (!isCall(message)) this.#receiveReply(message);
    else if (!this.#subscriptions.receive(message)) void this.#serve([message], false);
  }

  /** Any reply to the request will do, so the server need not know the method. */
  ping(): void {
    if (this.link.ping) this.link.ping();
    else this.#write(this.codec.request(PING, undefined, this.codec.nextId()));
  }

  /** Sends the subscriptions to another link, and calls `close` once no call waits for a reply. */
  retire(close: () => void): void {
    this.#closeRetired = close;
    this.#windDown();
  }

  end(error: RpcTransportError): void {
    this.#ended = true;
    for (const pending of this.#pending.values()) pending.reject(error);
    this.#pending.clear();
    this.#subscriptions.end(error);
  }

  #noteUnauthorized({ error, params }: ServerMessage): void {
    const failure = error ?? (params as ServerMessage | undefined)?.error;
    if (isRecord(failure) && idKey(failure.code) === '401') this.sawUnauthorized = true;
  }

  #receiveUnreadable(data: string | Uint8Array): void {
    for (const key of idsOfUnreadableReply(data)) {
      const pending = key === undefined ? this.#onlyPending() : this.#pending.get(key);
      if (!pending) continue;
      // The parser's error is dropped because it quotes the text.
      pending.reject(new RpcTransportError("The server's reply is not JSON"));
      this.#finish(pending, {});
    }
  }

  #receiveReply(reply: ServerMessage): void {
    const key = idKey(reply.id);
    const pending = key === undefined ? this.#findRefused(reply) : this.#pending.get(key);
    if (!pending) return;
    if (key === undefined || !pending.exchange.isBatch) return this.#finish(pending, reply);
    this.#pending.delete(key);
    if (pending.replies.push(reply) === pending.keys.length) this.#finish(pending, pending.replies);
  }

  #receiveBatch(messages: ServerMessage[]): void {
    const answered = new Set<PendingMessage>();
    const calls: ServerMessage[] = [];
    for (const message of messages) {
      this.#noteUnauthorized(message);
      if (isCall(message)) {
        if (!this.#subscriptions.receive(message)) calls.push(message);
        continue;
      }
      const pending = this.#pending.get(idKey(message.id)!);
      if (!pending?.exchange.isBatch) {
        // A server may refuse a batch with an error for each call, and none of them with an id.
        const isRefusal = message === messages[0] && messages.every(({ id }) => idKey(id) === undefined);
        if (pending || isRefusal) this.#receiveReply(message);
        continue;
      }
      pending.replies.push(message);
      answered.add(pending);
    }
    for (const pending of answered) this.#finish(pending, pending.replies);
    if (calls.length > 0) void this.#serve(calls, true);
  }

  /** Finds the message that an error without an id refers to, if that can be determined. */
  #findRefused(reply: ServerMessage): PendingMessage | undefined {
    if (!hasError(reply)) return undefined;
    const { code, data } = this.codec.error(reply.error);
    const limit = isRecord(data) ? Number(data.limit) : NaN;
    const overLimit = [...new Set(this.#pending.values())].find(({ exchange }) =>
      code === Code.BatchTooLong
        ? exchange.attempts.length > limit
        : code === Code.RequestTooLarge && limit >= MIN_SIZE_LIMIT && new Blob([exchange.text]).size > limit,
    );
    return overLimit ?? this.#onlyPending();
  }

  /** The only message that a reply can be about. Some servers also answer an unknown notification with an error. */
  #onlyPending(): PendingMessage | undefined {
    const all = [...new Set(this.#pending.values())];
    return all.length === 1 && this.#oneWayPassed === this.#oneWaySent ? all[0] : undefined;
  }

  #finish(pending: PendingMessage, reply: ServerMessage | ServerMessage[]): void {
    this.#forget(pending);
    this.#oneWayPassed = Math.max(this.#oneWayPassed, pending.oneWaySent);
    const { exchange } = pending;
    const { subscriber } = exchange.attempts[0].call;
    // The subscription is registered now, because events may follow in the same chunk, before the call's promise
    // settles.
    if (subscriber)
      this.#subscriptions.opened(reply as ServerMessage, subscriber, exchange.abandoned, pending.oneWaySent);
    pending.resolve(reply);
    this.#windDown();
  }

  #cancel(pending: PendingMessage): void {
    const { attempts } = pending.exchange;
    for (const { call, request } of attempts) {
      if (!call.notification) this.#write(this.codec.request(CANCEL, { id: request.id }, undefined));
    }
    // A cancelled subscription may still open on the server. Its late reply is read so that it can be unsubscribed.
    if (!attempts[0].call.subscriber) this.#forget(pending);
    this.#windDown();
  }

  #windDown(): void {
    if (!this.#closeRetired) return;
    this.#subscriptions.move();
    for (const { exchange } of this.#pending.values()) if (!exchange.abandoned) return;
    this.#closeRetired();
  }

  #forget(pending: PendingMessage): void {
    for (const key of pending.keys) this.#pending.delete(key);
    pending.exchange.onAbandon = undefined;
    // An old Map keeps each table that it has outgrown, and the calls in them, alive until the next full collection.
    if (this.#forgotten++ < 256 + this.#pending.size) return;
    this.#pending = new Map(this.#pending);
    this.#forgotten = 0;
  }

  async #serve(calls: ServerMessage[], isBatch: boolean): Promise<void> {
    const answers = await Promise.all(calls.map((call) => answerServerCall(call, this.methods, this.codec)));
    const texts = answers.filter((text) => text !== undefined);
    if (texts.length > 0 && !this.#ended) this.link.send(isBatch ? `[${texts.join(',')}]` : texts[0]);
  }

  #write(message: object): void {
    this.#oneWaySent++;
    if (!this.#ended) this.link.send(this.codec.write(message));
  }
}

/** A `method` alone does not make a message a call, because some servers echo it in their replies. */
function isCall(message: ServerMessage): boolean {
  return typeof (message.method ?? message.notification) === 'string' && !('result' in message || 'error' in message);
}
