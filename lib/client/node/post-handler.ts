import type { Transform } from 'node:stream';
import { clearTimeout, setTimeout } from 'node:timers';
import type { Dispatcher } from 'undici';
import { RpcTransportError } from '../../protocol/errors.js';
import { isEventStream } from '../../protocol/event-stream.js';
import type { HttpExchange, HttpTarget, ResponseHeaders } from '../transport/exchange.js';
import { firstValue, ResponseReader } from '../transport/response-reader.js';
import { networkError, tooLargeError } from '../transport/transport.js';
import type { PendingConnects } from './pending-connects.js';
import { TunnelRefusedError } from './proxy-tunnel.js';
import { inflateBody, inflatingStream, invalidEncodingError, knownEncoding } from './response-encoding.js';

/** What a request needs of its transport. */
export interface PostSender {
  readonly name: string;
  readonly origin: string;
  readonly maxBytes: number;
  readonly connects: PendingConnects;
  /** Set while the proxy is known to relay requests, so that it is not asked for a tunnel first. */
  relays: boolean;
  /** Never throws: a failure goes to the handler. */
  post(handler: PostHandler, isRelayed: boolean): void;
}

const MAX_REDIRECTS = 5;
/** How long a response may stay open once its outcome is known. One that ends by then keeps its connection alive. */
const HANG_UP_AFTER = 100;

/** Receives undici's events for one POST request, and follows its redirect. */
export class PostHandler extends ResponseReader implements Dispatcher.DispatchHandler {
  private sent = false;
  private isRelayed = false;
  private redirects = 0;
  /** Set once the call has its outcome. Whatever arrives after that is dropped. */
  private isDone = false;
  /** Set while the request can be aborted. */
  private controller?: Dispatcher.DispatchController;
  private encoding?: string;
  private connectTimer?: NodeJS.Timeout;
  /** For a compressed event stream, which cannot wait for its end to be inflated. */
  private inflater?: Transform;

  constructor(
    private readonly transport: PostSender,
    exchange: HttpExchange,
    readonly path: string,
    readonly target: HttpTarget | undefined,
    private readonly resolve: (body: Buffer | Promise<Buffer>) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    super(exchange, transport.maxBytes);
  }

  awaitConnection(isRelayed: boolean): void {
    this.isRelayed = isRelayed;
    const stopWaiting = (): void => this.transport.connects.leave(this);
    this.transport.connects.join(this);
    this.exchange.onAbandon = stopWaiting;
    const timeout = this.sent ? undefined : this.target?.connectTimeout;
    if (timeout !== undefined && !this.connectTimer) this.watchConnecting(timeout, timeout);
  }

  /** A request that only waits for one of `maxConnections` sockets says nothing about its server. */
  private watchConnecting(timeout: number, left: number): void {
    this.connectTimer = setTimeout(() => {
      const { connects } = this.transport;
      if (connects.longestWait < timeout) return this.watchConnecting(timeout, timeout - connects.longestWait);
      connects.leave(this);
      this.fail(new Error(`no connection within ${Math.round(timeout)} ms`));
    }, left).unref();
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.transport.connects.leave(this);
    this.controller = controller;
    const giveUp = (): void => this.fail(givenUp());
    clearTimeout(this.connectTimer);
    // The message may have gone to another server meanwhile.
    if (this.isDone) return controller.abort(givenUp());
    if (this.exchange.abandoned) return giveUp();
    this.sent = true;
    this.exchange.onAbandon = giveUp;
  }

  onResponseStart(_: Dispatcher.DispatchController, status: number, headers: ResponseHeaders): void {
    if (status < 200) return;
    // A proxy that only tunnels may have refused for a passing reason, so only a success settles the way.
    if (this.isRelayed) this.transport.relays = status < 400;
    this.encoding = knownEncoding(firstValue(headers['content-encoding']));
    try {
      this.start(status, headers);
    } catch (error) {
      this.fail(error);
    }
  }

  onResponseData(_: Dispatcher.DispatchController, chunk: Buffer): void {
    const { encoding, exchange } = this;
    if (this.isDone) return;
    if (encoding && exchange.codec && isEventStream(exchange.head!.contentType)) this.inflate(chunk, encoding);
    else this.take(chunk, encoding !== undefined);
  }

  onResponseEnd(): void {
    this.controller = undefined;
    if (this.isDone) return;
    if (this.inflater) this.inflater.end();
    else this.finish();
  }

  onResponseError(_: Dispatcher.DispatchController, error: Error): void {
    this.transport.connects.leave(this);
    this.controller = undefined;
    if (error instanceof TunnelRefusedError && !this.isDone) return this.transport.post(this, true);
    // The HTTP parser attaches the bytes that it choked on, which may echo the request.
    if (error.name === 'HTTPParserError') Reflect.deleteProperty(error, 'data');
    this.fail(error);
  }

  stopReading(): void {
    this.finish();
    if (this.controller) setTimeout(() => this.controller?.abort(givenUp()), HANG_UP_AFTER).unref();
  }

  fail(error: unknown): void {
    if (!this.becomeDone()) return;
    this.reject(error instanceof RpcTransportError ? error : networkError(this.transport.name, error, this.sent));
    this.controller?.abort(error as Error);
  }

  private take(chunk: Buffer, isCompressed: boolean): void {
    try {
      if (!this.isDone) this.push(chunk, isCompressed);
    } catch (error) {
      this.fail(error);
    }
  }

  private inflate(chunk: Buffer, encoding: string): void {
    const { status } = this.exchange.head!;
    this.inflater ??= inflatingStream(encoding, chunk)
      .on('data', (part: Buffer) => this.take(part, false))
      .on('end', () => this.finish())
      .on('error', (cause) => this.fail(invalidEncodingError(encoding, cause, status)));
    this.inflater.write(chunk);
    if (this.inflater.writableLength > this.maxBytes) this.fail(tooLargeError(this.maxBytes, status));
  }

  /** Returns false if the call already had its outcome. */
  private becomeDone(): boolean {
    if (this.isDone) return false;
    this.isDone = true;
    this.exchange.onAbandon = undefined;
    clearTimeout(this.connectTimer);
    this.stopWaiting();
    this.inflater?.destroy();
    return true;
  }

  private finish(): void {
    if (!this.becomeDone()) return;
    const head = this.exchange.head!;
    const { status, headers } = head;
    if ((status === 307 || status === 308) && headers.location) return this.redirect(firstValue(headers.location)!);
    const body = this.end(joinBuffers) as Buffer;
    if (!this.encoding || this.inflater || body.length === 0) this.resolve((head.body = body));
    else this.resolve(inflateBody(body, this.encoding, this.maxBytes, status).then((bytes) => (head.body = bytes)));
  }

  /** Any header, the params and the client's certificate may all be credentials, so nothing goes to another origin. */
  private redirect(location: string): void {
    const { transport, exchange } = this;
    const { origin } = transport;
    const url = URL.canParse(location, origin) ? new URL(location, origin + this.path) : undefined;
    const problem = url?.origin !== origin ? 'to another origin' : this.redirects >= MAX_REDIRECTS && 'too often';
    if (problem) {
      const { status } = exchange.head!;
      return this.reject(
        new RpcTransportError(`The server redirects ${problem}. Set "url" to where it is`, { status }),
      );
    }
    const next = new PostHandler(
      transport,
      exchange,
      url!.pathname + url!.search,
      this.target,
      this.resolve,
      this.reject,
    );
    next.redirects = this.redirects + 1;
    next.sent = true;
    exchange.head = undefined;
    transport.post(next, this.isRelayed);
  }
}

export function givenUp(): Error {
  return new Error('The call was given up');
}

function joinBuffers(chunks: Uint8Array[], size: number): Buffer {
  return Buffer.concat(chunks, size);
}
