import { Code, type RpcTransportError } from '../../protocol/errors.js';
import { CANCEL, isRecord } from '../../protocol/messages.js';
import type { RpcClientOptions } from '../options.js';
import type { Exchange } from '../transport/exchange.js';
import { hasError, idKey, type MessageCodec, type ServerMessage } from '../transport/message-codec.js';
import { answerServerCall } from './answer.js';
import type { Link } from './link.js';
import { OpenSubscriptions } from './open-subscriptions.js';

/**
 * Error -32007 uses `data.limit` for both the size limit and the depth limit. A value below this is taken to be a
 * depth.
 */
const MIN_SIZE_LIMIT = 1000;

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

  constructor(
    private readonly link: Link,
    private readonly codec: MessageCodec,
    private readonly methods: RpcClientOptions['methods'],
  ) {
    this.#subscriptions = new OpenSubscriptions(codec, (method, id) =>
      this.#write(codec.request(method, [id], codec.nextId())),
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
      if (exchange.attempts[0].call.subscriber) this.#subscriptions.expectId();
      const cancel = (): void => this.#cancel(pending);
      exchange.onAbandon = cancel;
      this.link.send(exchange.text);
    });
  }

  receive(data: string | Uint8Array): void {
    let message: unknown;
    try {
      message = this.codec.parse(data);
    } catch {
      // A stray line, such as a child process's log, belongs to no call.
      return;
    }
    if (Array.isArray(message)) return this.#receiveBatch(message.filter(isRecord));
    if (!isRecord(message)) return;
    if (!isCall(message)) this.#receiveReply(message);
    else if (!this.#subscriptions.receive(message)) void this.#serve([message], false);
  }

  end(error: RpcTransportError): void {
    this.#ended = true;
    for (const pending of this.#pending.values()) pending.reject(error);
    this.#pending.clear();
    this.#subscriptions.end(error);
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
      if (isCall(message)) {
        if (!this.#subscriptions.receive(message)) calls.push(message);
        continue;
      }
      const pending = this.#pending.get(idKey(message.id)!);
      if (!pending?.exchange.isBatch) {
        if (pending || messages.length === 1) this.#receiveReply(message);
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
    const all = [...new Set(this.#pending.values())];
    const overLimit = all.find(({ exchange }) =>
      code === Code.BatchTooLong
        ? exchange.attempts.length > limit
        : code === Code.RequestTooLarge && limit >= MIN_SIZE_LIMIT && new Blob([exchange.text]).size > limit,
    );
    // Some servers also send such an error for an unknown notification, so the only pending message is blamed only if
    // no notification can be the cause.
    return overLimit ?? (all.length === 1 && this.#oneWayPassed === this.#oneWaySent ? all[0] : undefined);
  }

  #finish(pending: PendingMessage, reply: ServerMessage | ServerMessage[]): void {
    this.#forget(pending);
    this.#oneWayPassed = Math.max(this.#oneWayPassed, pending.oneWaySent);
    const { exchange } = pending;
    const { subscriber } = exchange.attempts[0].call;
    // The subscription is registered now, because events may follow in the same chunk, before the call's promise
    // settles.
    if (subscriber) this.#subscriptions.opened(reply as ServerMessage, subscriber, exchange.abandoned);
    pending.resolve(reply);
  }

  #cancel(pending: PendingMessage): void {
    const { attempts } = pending.exchange;
    for (const { call, request } of attempts) {
      if (!call.notification) this.#write(this.codec.request(CANCEL, { id: request.id }, undefined));
    }
    // A cancelled subscription may still open on the server. Its late reply is read so that it can be unsubscribed.
    if (!attempts[0].call.subscriber) this.#forget(pending);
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
