import { RpcTransportError } from '../../protocol/errors.js';
import { EventStreamReader, PING_INTERVAL_HEADER, type ServerSentEvent } from '../../protocol/event-stream.js';
import { isRecord } from '../../protocol/messages.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { SubscriptionListener } from '../calls/client-call.js';
import type { EventSink, Exchange, ResponseHeaders } from '../transport/exchange.js';
import { hasError } from '../transport/message-codec.js';
import { tooLargeError } from '../transport/transport.js';
import { OpenSubscriptions } from './open-subscriptions.js';

/** The least time for which a stream may be silent. It allows for a server or a network that stalls. */
const MIN_SILENCE = 5000;

/** Reads the response to one subscribing call over HTTP: first its reply, and then its events. */
export class StreamSession implements EventSink {
  readonly #subscriptions: OpenSubscriptions;
  readonly #reader = new EventStreamReader((event) => this.#receive(event));
  /** Set until the reply has come. */
  #resolve?: (reply: unknown) => void;
  #reject?: (error: unknown) => void;
  #isStream = false;
  #maxBytes = Infinity;
  #silentChecks = 0;
  #timer?: ReturnType<typeof setInterval>;

  constructor(
    private readonly exchange: Exchange,
    private readonly subscriber: SubscriptionListener,
  ) {
    exchange.events = this;
    // Hanging up is how a client unsubscribes.
    this.#subscriptions = new OpenSubscriptions(exchange.codec, () => (this.#hangUp(), 0));
    this.#subscriptions.expectId(subscriber);
  }

  /** `response` settles when the whole response has been read. The result does so as soon as the reply has been. */
  reply(response: Promise<unknown>): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      response.then(
        (body) =>
          this.#isStream ? this.#lose(new RpcTransportError('The server has ended the event stream')) : resolve(body),
        (error: unknown) => this.#lose(error),
      );
    });
  }

  /** A stream that has missed two of the server's heartbeats counts as lost. */
  start(headers: ResponseHeaders, maxBytes: number): void {
    this.#maxBytes = maxBytes;
    this.#isStream = true;
    const silence = Math.max(2.5 * Number(headers[PING_INTERVAL_HEADER]), MIN_SILENCE);
    if (!(silence <= MAX_DELAY)) return;
    // After a stall of the process, timers run before sockets are read. A stall can use up only one of the checks.
    this.#timer = setInterval(() => {
      if (++this.#silentChecks > 4) this.#lose(new RpcTransportError('The event stream failed: it has gone silent'));
    }, silence / 4);
  }

  push(chunk: Uint8Array): void {
    this.#silentChecks = 0;
    this.#reader.push(chunk);
    if (this.#reader.pendingLength > this.#maxBytes) throw tooLargeError(this.#maxBytes);
  }

  #receive({ type, data }: ServerSentEvent): void {
    if (type !== 'message') return;
    if (data.length > this.#maxBytes) throw tooLargeError(this.#maxBytes);
    const message = this.#parse(data);
    if (!isRecord(message)) return;
    const resolve = this.#resolve;
    if (resolve && ('result' in message || hasError(message))) {
      this.#resolve = undefined;
      resolve(message);
      this.#subscriptions.opened(message, this.subscriber, this.exchange.abandoned, 0);
    } else {
      this.#subscriptions.receive(message);
    }
    // A server may keep the stream open after the subscription has failed or ended.
    if (!this.#resolve && this.#subscriptions.isEmpty) this.#hangUp();
  }

  #parse(data: string): unknown {
    try {
      return this.exchange.codec.parse(data);
    } catch {
      // The parser's error is dropped because it quotes the text.
      throw new RpcTransportError('An event of the stream is not JSON');
    }
  }

  #lose(error: unknown): void {
    this.#reject?.(error);
    this.#subscriptions.end(error);
    this.#hangUp();
  }

  #hangUp(): void {
    clearInterval(this.#timer);
    this.exchange.cut(undefined);
  }
}
