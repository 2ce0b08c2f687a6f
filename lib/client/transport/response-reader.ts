import { isEventStream } from '../../protocol/event-stream.js';
import type { EventSink, Exchange, HttpExchange, ResponseHeaders } from './exchange.js';
import { StreamedReplies } from './streamed-replies.js';
import { tooLargeError } from './transport.js';

/** How long a response that shows no sign of a reply may take to go on. After that it counts as ended. */
const DOUBT_WAIT = 1000;
const OPEN_BRACE = 0x7b;
const OPEN_BRACKET = 0x5b;
const LESS_THAN = 0x3c;
/** Every byte-order mark begins with this byte or a higher one. */
const FIRST_MARK = 0xef;

/** Collects one HTTP response, on any platform, and tells when its outcome is known before it has ended. */
export abstract class ResponseReader {
  readonly #chunks: Uint8Array[] = [];
  #size = 0;
  /** The body's first byte that is not blank. */
  #lead?: number;
  #stream?: StreamedReplies;
  #events?: EventSink;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(
    readonly exchange: HttpExchange,
    readonly maxBytes: number,
  ) {}

  /** Called when the rest of the response is not needed. The subclass then calls `end`. */
  abstract stopReading(): void;

  /** Throws if the response is too large, as `push` does. */
  start(status: number, headers: ResponseHeaders): void {
    const { exchange } = this;
    const contentType = firstValue(headers['content-type']);
    exchange.head = { status, headers, contentType, retryAfter: firstValue(headers['retry-after']), body: undefined };
    if (exchange.events && status < 300 && isEventStream(contentType))
      return (this.#events = exchange.events).start(headers, this.maxBytes);
    if (Number(headers['content-length']) > this.maxBytes) throw tooLargeError(this.maxBytes, status);
    if (exchange.codec && isEventStream(contentType)) {
      this.#stream = new StreamedReplies(exchange as Exchange, exchange.codec);
    }
    if (status >= 300 || this.#stream?.isInDoubt) this.#wait();
  }

  /** Takes the next part of the body. Nothing can be told from a part that is still compressed. */
  push(chunk: Uint8Array, isCompressed?: boolean): void {
    if (this.#events) return this.#events.push(chunk);
    const { status } = this.exchange.head!;
    this.#size += chunk.length;
    if (this.#size > this.maxBytes) throw tooLargeError(this.maxBytes, status);
    this.#chunks.push(chunk);
    const stream = this.#stream;
    if (stream) {
      stream.push(chunk);
      if (stream.isComplete) this.stopReading();
      else if (stream.isInDoubt || status >= 300) this.#wait();
      else this.stopWaiting();
      return;
    }
    if (this.exchange.codec && !isCompressed) this.#lead ??= chunk.find(isNotBlank);
    const lead = this.#lead ?? OPEN_BRACE;
    if (status < 300 && (lead === OPEN_BRACE || lead === OPEN_BRACKET || lead >= FIRST_MARK)) return;
    // An error's reply, or one for a custom `json`, may be on its way for as long as bytes come. A page is neither.
    if (lead !== LESS_THAN) this.stopWaiting();
    this.#wait();
  }

  /** Returns the body. The replies of an event stream go to the exchange. */
  end(join: (chunks: Uint8Array[], size: number) => Uint8Array): Uint8Array {
    this.stopWaiting();
    if (this.#stream) this.exchange.streamed = this.#stream.end();
    return this.#chunks.length === 1 ? this.#chunks[0] : join(this.#chunks, this.#size);
  }

  stopWaiting(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #wait(): void {
    this.#timer ??= setTimeout(() => this.stopReading(), DOUBT_WAIT);
  }
}

export function firstValue(header: string | string[] | undefined): string | undefined {
  return Array.isArray(header) ? header[0] : header;
}

function isNotBlank(byte: number): boolean {
  return byte > 0x20;
}
