import { RpcTransportError } from '../../protocol/errors.js';
import { TIMEOUT_HEADER } from '../../protocol/messages.js';
import { charsetOf } from '../../protocol/text.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { CallLifetime, PendingWork } from '../calls/call-lifetime.js';
import type { ClientCall } from '../calls/client-call.js';
import { errorOfCall, keepBody } from './call-errors.js';
import type { OutgoingHeaders } from './headers.js';
import { idKey, type MessageCodec } from './message-codec.js';
import type { RpcClientRequest, RpcExchange } from './transport.js';

/** The headers of an HTTP response, with lower-case names. */
export type ResponseHeaders = Readonly<Record<string, string | string[] | undefined>>;

/** The status and headers of an HTTP response. */
export interface ResponseHead {
  readonly status: number;
  readonly headers: ResponseHeaders;
  readonly contentType?: string;
  readonly retryAfter?: string;
  /** Set once the body has been read and inflated. */
  body?: Uint8Array;
}

/** Takes the body of a response that is a subscription's event stream. */
export interface EventSink {
  /** `maxBytes` is for one event. */
  start(headers: ResponseHeaders, maxBytes: number): void;
  /** Throws if the stream cannot be read any further. */
  push(chunk: Uint8Array): void;
}

/** Where an HTTP transport sends a message, in place of its own URL. */
export interface HttpTarget {
  /** It has the transport's origin. */
  readonly url: URL;
  /** The header that stands for the URL's credentials. */
  readonly headers: OutgoingHeaders;
  /** After so many milliseconds without a connection, the message counts as not sent. */
  readonly connectTimeout?: number;
}

/** What an HTTP transport needs of a message. The client's `Exchange` is one, and the XML-RPC client makes its own. */
export interface HttpExchange {
  readonly text: string;
  readonly headers: OutgoingHeaders;
  /** Set on an `Exchange`, whose reply is JSON. */
  readonly codec?: MessageCodec;
  /** Set for a subscribing call. */
  readonly events?: EventSink;
  /** True once nobody waits for the response. */
  abandoned?: boolean;
  /** The transport sets this while the request runs. Calling it aborts the request. */
  onAbandon?: (reason: unknown) => void;
  /** The transport sets this when the response begins. */
  head?: ResponseHead;
  /** The transport sets this to the parsed replies, where the body was an event stream that held any. */
  streamed?: unknown;
}

/** One try at sending a call. Each retry is a new attempt. */
export class Attempt implements PendingWork {
  readonly promise: Promise<unknown>;
  exchange?: Exchange;
  settled = false;
  #onResult!: (value: unknown) => void;
  #onFailure!: (reason: unknown) => void;

  constructor(
    readonly call: ClientCall,
    readonly lifetime: CallLifetime,
    readonly request: RpcClientRequest,
    readonly text: string,
    readonly headers: OutgoingHeaders,
  ) {
    lifetime.addPending(this);
    this.promise = new Promise((resolve, reject) => {
      this.#onResult = resolve;
      this.#onFailure = reject;
    });
  }

  resolve(value: unknown): void {
    this.#finish();
    this.#onResult(value);
  }

  reject(reason: unknown): void {
    this.#finish();
    this.#onFailure(reason);
  }

  /** Rejects with an error of the server or the transport, which gets the call's method and what the server sent. */
  fail(failure: unknown): void {
    if (this.settled) return;
    const error = errorOfCall(failure, this.call.method);
    const { head, received } = this.exchange ?? {};
    if (error instanceof RpcTransportError) keepBody(error, head?.body ?? received, charsetOf(head?.contentType));
    this.reject(error);
  }

  stop(reason: unknown): void {
    this.reject(reason);
    this.exchange?.abandon(reason);
  }

  #finish(): void {
    this.settled = true;
    this.lifetime.removePending(this);
  }
}

/** The attempts that travel in one message. */
export class Exchange implements RpcExchange, HttpExchange {
  /** Set by the HTTP transports. */
  head?: ResponseHead;
  streamed?: unknown;
  events?: EventSink;
  /** What the transport resolved to. */
  received?: unknown;
  /** Called when `signal` would abort. The built-in transports use it to avoid the cost of an `AbortController`. */
  onAbandon?: (reason: unknown) => void;
  abandoned = false;
  /** Set where the message failed as a whole, rather than call by call. */
  failedAsWhole = false;
  #reason: unknown;
  #controller?: AbortController;

  constructor(
    readonly attempts: readonly Attempt[],
    readonly isBatch: boolean,
    readonly codec: MessageCodec,
    /** Is asked when the message fails as a whole, and returns true if it has sent the calls again. */
    readonly recover?: (exchange: Exchange, error: unknown) => boolean,
  ) {
    for (const attempt of attempts) attempt.exchange = this;
  }

  get message(): RpcClientRequest | RpcClientRequest[] {
    return this.isBatch ? this.attempts.map(({ request }) => request) : this.attempts[0].request;
  }

  get text(): string {
    return this.isBatch ? `[${this.attempts.map(({ text }) => text).join(',')}]` : this.attempts[0].text;
  }

  get expectsReply(): boolean {
    return this.attempts.some(({ call }) => !call.notification);
  }

  /** The ids that the replies must have, as `idKey` writes them. */
  get awaitedIds(): (string | undefined)[] {
    return this.attempts.filter(({ call }) => !call.notification).map(({ request }) => idKey(request.id));
  }

  get headers(): OutgoingHeaders {
    const { headers, lifetime } = this.attempts[0];
    if (!lifetime.inherited && !lifetime.trace) return headers;
    const timeout = lifetime.inherited ? this.timeout : Infinity;
    const deadline = timeout <= MAX_DELAY && { [TIMEOUT_HEADER]: String(Math.max(1, Math.floor(timeout))) };
    return { ...lifetime.inherited, ...deadline, ...lifetime.trace?.headers, ...headers };
  }

  get path(): string | undefined {
    return this.attempts[0].call.path;
  }

  get timeout(): number {
    return this.attempts.reduce((longest, { lifetime }) => Math.max(longest, lifetime.remaining), 0);
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.abandoned) this.#controller.abort(this.#reason);
    return this.#controller.signal;
  }

  /** Called when one of the calls is aborted. The message is abandoned only when none of its calls is still waiting. */
  abandon(reason: unknown): void {
    if (this.attempts.every(({ settled }) => settled)) this.cut(reason);
  }

  /** Makes the transport give the message up. */
  cut(reason: unknown): void {
    if (this.abandoned) return;
    this.abandoned = true;
    this.#reason = reason;
    this.onAbandon?.(reason);
    this.#controller?.abort(reason);
  }

  /** Fails every call in the message. Each gets an error of its own: one from `another`, or else a copy. */
  fail(error: unknown, another?: () => unknown): void {
    if (this.recover?.(this, error)) return;
    this.failedAsWhole = true;
    for (const attempt of this.attempts) attempt.fail(another?.() ?? error);
  }
}
