export const EVENT_STREAM_TYPE = 'text/event-stream';

/** The response header in which our server says how many milliseconds lie between its heartbeats. */
export const PING_INTERVAL_HEADER = 'rpc-ping-interval';

/** One server-sent event. */
export interface ServerSentEvent {
  /** Its `event` field, or `message` where it has none. */
  readonly type: string;
  readonly data: string;
  /** The latest `id` field of the stream, which may be that of an earlier event. */
  readonly lastId: string;
}

/** Whether a Content-Type header names a stream of server-sent events. */
export function isEventStream(contentType: string | undefined): boolean {
  return contentType !== undefined && /^text\/event-stream\s*(;|$)/i.test(contentType);
}

/**
 * Reads `text/event-stream` as the HTML standard defines it, from chunks that may be cut anywhere. It keeps an event
 * until that has ended, so whoever pushes must limit the bytes.
 */
export class EventStreamReader {
  readonly #decoder = new TextDecoder('utf-8', { fatal: true });
  /** The line that has not ended yet. */
  #line = '';
  /** Set where the last chunk ended with a CR, whose LF may begin the next. */
  #afterReturn = false;
  #type = '';
  #data: string[] = [];
  #dataLength = 0;
  #lastId = '';

  constructor(private readonly onEvent: (event: ServerSentEvent) => void) {}

  /** The characters that are kept of the event which has not ended yet. */
  get pendingLength(): number {
    return this.#line.length + this.#dataLength;
  }

  /** Throws a `TypeError` for bytes that are not UTF-8. The reader must not be used after that. */
  push(chunk: Uint8Array): void {
    const text = this.#decoder.decode(chunk, { stream: true });
    if (text === '') return;
    const lines = (this.#afterReturn && text[0] === '\n' ? text.slice(1) : text).split(/\r\n?|\n/);
    this.#afterReturn = text.endsWith('\r');
    lines[0] = this.#line + lines[0];
    this.#line = lines.pop()!;
    for (const line of lines) this.#readLine(line);
  }

  #readLine(line: string): void {
    if (line === '') return this.#endEvent();
    // A comment begins with the colon, and so has a name that no field has.
    const [name] = line.split(':', 1);
    const value = line.slice(name.length + 1).replace(/^ /, '');
    if (name === 'data') this.#dataLength += value.length + 1;
    if (name === 'data') this.#data.push(value);
    else if (name === 'event') this.#type = value;
    else if (name === 'id' && !value.includes('\0')) this.#lastId = value;
  }

  #endEvent(): void {
    const data = this.#data.splice(0);
    const type = this.#type || 'message';
    this.#type = '';
    this.#dataLength = 0;
    if (data.length > 0) this.onEvent({ type, data: data.join('\n'), lastId: this.#lastId });
  }
}
