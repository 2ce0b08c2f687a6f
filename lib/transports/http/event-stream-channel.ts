import type { ServerResponse } from 'node:http';
import { PassThrough } from 'node:stream';
import type { Channel } from '../../dispatch/connections/outbox.js';
import { EVENT_STREAM_TYPE, PING_INTERVAL_HEADER } from '../../protocol/event-stream.js';
import { type HttpResponse, rawResponse, sendStream, whenOver } from './adapter-objects.js';

/** The milliseconds that a client gets to read what is left. */
const CLOSE_TIMEOUT = 30_000;
const EXPOSE_HEADERS = 'access-control-expose-headers';

const HEADERS = {
  'content-type': `${EVENT_STREAM_TYPE}; charset=utf-8`,
  // Compressing middleware and proxies would hold events back. `no-transform` stops the first, and the next line nginx.
  'cache-control': 'no-cache, no-store, no-transform',
  'x-accel-buffering': 'no',
  // A socket that stayed open after its stream would hold up the server's close.
  connection: 'close',
};

/** One response that carries messages as server-sent events. */
export class EventStreamChannel implements Channel {
  readonly isOneWay = true;
  readonly output = new PassThrough();
  private readonly raw: ServerResponse;
  private hasBegun = false;

  /** `pingInterval` is 0 where no heartbeats are sent. */
  constructor(
    private readonly response: HttpResponse,
    readonly requestBytes: number,
    private readonly pingInterval: number,
  ) {
    const raw = (this.raw = rawResponse(response));
    whenOver(raw, () => this.output.destroy());
    // An output that closes before its end has been given up, and only cutting the response tells the client so.
    this.output.once('close', () => this.output.readableEnded || raw.writableEnded || raw.destroy());
  }

  send(text: string): void {
    // A custom `json` may break lines, and each line needs the field's name.
    this.write(`data: ${text.replace(/\r\n?|\n/g, '\ndata: ')}\n\n`);
  }

  /** A comment keeps proxies from closing an idle stream, and makes the system notice a client that has vanished. */
  ping(): void {
    if (!this.output.writableNeedDrain) this.write(':\n\n');
  }

  /** The request has been read whole, so there is nothing to pause. */
  pause(): void {}

  resume(): void {}

  close(): void {
    if (!this.output.writable) return;
    this.begin();
    this.output.end();
    const timer = setTimeout(() => this.raw.destroy(), CLOSE_TIMEOUT).unref();
    whenOver(this.raw, () => clearTimeout(timer));
  }

  destroy(): void {
    this.raw.destroy();
    this.output.destroy();
  }

  private write(text: string): void {
    if (this.output.writable && this.begin()) this.output.write(text);
  }

  /** The head waits for the first message, so that it has the headers and cookies that guards and interceptors set. */
  private begin(): boolean {
    if (this.hasBegun) return true;
    // The app's own middleware has answered, as one for timeouts may.
    if (this.raw.headersSent) return false;
    sendStream(this.response, { ...HEADERS, ...this.pingHeaders() }, this.output);
    return (this.hasBegun = true);
  }

  private pingHeaders(): Record<string, string> {
    if (this.pingInterval === 0) return {};
    const headers = { [PING_INTERVAL_HEADER]: String(this.pingInterval) };
    if (this.response.getHeader('access-control-allow-origin') === undefined) return headers;
    const exposed = [this.response.getHeader(EXPOSE_HEADERS) ?? [], PING_INTERVAL_HEADER].flat();
    return { ...headers, [EXPOSE_HEADERS]: exposed.join(', ') };
  }
}
