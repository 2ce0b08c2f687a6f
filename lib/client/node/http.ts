import { setImmediate } from 'node:timers';
import type { Dispatcher } from 'undici';
import { RpcTransportError } from '../../protocol/errors.js';
import { inflaterFor } from '../../runtime/inflate.js';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import { parseUrl, serverName } from '../transport/address.js';
import type { ResponseHead } from '../transport/exchange.js';
import type { OutgoingHeaders } from '../transport/headers.js';
import { networkError, type RpcClientTransport, tooLargeError } from '../transport/transport.js';
import { PendingConnects } from './pending-connects.js';
import { isUndiciObserved, withOneTrace } from './trace-headers.js';
import { createDispatcher } from './undici.js';

type ResponseHeaders = Record<string, string | string[] | undefined>;

/** What `HttpTransport` needs of a message. The client's `Exchange` is one, and the XML-RPC client makes its own. */
export interface HttpExchange {
  readonly text: string;
  readonly headers: OutgoingHeaders;
  /** True once nobody waits for the response. */
  abandoned?: boolean;
  /** The transport sets this while the request runs. Calling it aborts the request. */
  onAbandon?: (reason: unknown) => void;
  /** The transport sets this when the response has arrived. */
  head?: ResponseHead;
}

const BASE_HEADERS = {
  'content-type': 'application/json',
  accept: 'application/json',
  'accept-encoding': 'gzip, deflate, br',
};
const MAX_REDIRECTS = 5;

/** HTTP on kept-alive connections. undici is loaded by the first call, so apps without a client never pay for it. */
export class HttpTransport implements RpcClientTransport {
  readonly carriesHeaders = true;
  readonly name: string;
  readonly origin: string;
  readonly maxBytes: number;
  readonly connects = new PendingConnects();
  private readonly path: string;
  private readonly socketPath?: string;
  private readonly proxy?: URL;
  private dispatcher?: Dispatcher;
  private loading?: Promise<Dispatcher>;
  private lastHeaders?: OutgoingHeaders;
  private lastFlat: string[] = [];

  constructor(
    url: URL,
    private readonly options: RpcClientOptions,
  ) {
    if (url.protocol === 'http+unix:') this.socketPath = decodeURIComponent(url.host);
    this.name = serverName(url);
    this.origin = this.socketPath ? 'http://localhost' : url.origin;
    this.path = (url.pathname || '/') + url.search;
    this.maxBytes = options.maxResponseBytes ?? MAX_RESPONSE_BYTES;
    this.proxy = options.proxy ? parseUrl(options.proxy, 'proxy') : undefined;
  }

  send(exchange: HttpExchange): Promise<Buffer> {
    if (!this.dispatcher) return (this.loading ??= this.load()).then(() => this.send(exchange));
    // The write waits until the replies that are ready have been read, because consecutive writes cost less kernel
    // time.
    return new Promise((resolve, reject) => {
      setImmediate(() => {
        if (exchange.abandoned) return reject(networkError(this.name, givenUp(), false));
        try {
          this.post(this.path, new PostHandler(this, exchange, resolve, reject));
        } catch (error) {
          reject(networkError(this.name, error, false));
        }
      });
    });
  }

  post(path: string, handler: PostHandler): void {
    const { headers, text: body } = handler.exchange;
    if (headers !== this.lastHeaders) {
      this.lastHeaders = headers;
      this.lastFlat = Object.entries({ ...BASE_HEADERS, ...headers }).flat();
    }
    handler.path = path;
    handler.awaitConnection();
    const request = { origin: this.origin, path, method: 'POST', headers: this.lastFlat, body };
    if (isUndiciObserved()) withOneTrace(headers, () => this.dispatcher!.dispatch(request, handler));
    else this.dispatcher!.dispatch(request, handler);
  }

  async close(): Promise<void> {
    await (await this.loading)?.destroy();
  }

  private async load(): Promise<Dispatcher> {
    const { origin, socketPath, proxy } = this;
    const route = { origin, socketPath, proxy, tls: this.options.tls as object | undefined };
    return (this.dispatcher = await createDispatcher(route, this.connects));
  }
}

/** Receives undici's events for one POST request, and follows its redirects. */
class PostHandler implements Dispatcher.DispatchHandler {
  path = '';
  private sent = false;
  private redirects = 0;
  private status = 0;
  private headers!: ResponseHeaders;
  private chunks: Buffer[] = [];
  private size = 0;

  constructor(
    private readonly transport: HttpTransport,
    readonly exchange: HttpExchange,
    private readonly resolve: (body: Buffer | Promise<Buffer>) => void,
    private readonly reject: (error: unknown) => void,
  ) {}

  awaitConnection(): void {
    const stopWaiting = (): void => this.transport.connects.leave(this);
    this.transport.connects.join(this);
    this.exchange.onAbandon = stopWaiting;
  }

  onRequestStart(controller: Dispatcher.DispatchController): void {
    this.transport.connects.leave(this);
    const giveUp = (): void => controller.abort(givenUp());
    if (this.exchange.abandoned) return giveUp();
    this.sent = true;
    this.exchange.onAbandon = giveUp;
  }

  onResponseStart(_: Dispatcher.DispatchController, status: number, headers: ResponseHeaders): void {
    this.status = status;
    this.headers = headers;
  }

  onResponseData(controller: Dispatcher.DispatchController, chunk: Buffer): void {
    this.size += chunk.length;
    if (this.size > this.transport.maxBytes) controller.abort(tooLargeError(this.transport.maxBytes, this.status));
    else this.chunks.push(chunk);
  }

  onResponseEnd(): void {
    const { status, headers, chunks, exchange } = this;
    exchange.onAbandon = undefined;
    if ((status === 307 || status === 308) && headers.location) return this.redirect(first(headers.location)!);
    exchange.head = { status, headers, contentType: first(headers['content-type']), retryAfter: first(headers['retry-after']) };
    const body = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    const encoding = first(headers['content-encoding']);
    this.resolve(encoding && body.length > 0 ? decompress(body, encoding, this.transport.maxBytes, status) : body);
  }

  onResponseError(_: Dispatcher.DispatchController, error: Error): void {
    this.transport.connects.leave(this);
    // The HTTP parser attaches the bytes that it choked on, which may echo the request.
    if (error.name === 'HTTPParserError') Reflect.deleteProperty(error, 'data');
    this.reject(error instanceof RpcTransportError ? error : networkError(this.transport.name, error, this.sent));
  }

  /** Any header, the params and the client's certificate may all be credentials, so nothing goes to another origin. */
  private redirect(location: string): void {
    const { origin } = this.transport;
    const target = URL.canParse(location, origin) ? new URL(location, origin + this.path) : undefined;
    const problem = target?.origin !== origin ? 'to another origin' : ++this.redirects > MAX_REDIRECTS && 'too often';
    if (problem) {
      return this.reject(
        new RpcTransportError(`The server redirects ${problem}. Set "url" to where it is`, { status: this.status }),
      );
    }
    this.chunks = [];
    this.size = 0;
    this.transport.post(target!.pathname + target!.search, this);
  }
}

function givenUp(): Error {
  return new Error('The call was given up');
}

function first(value: string | string[] | undefined): string | undefined {
  return Array.isArray(value) ? value[0] : value;
}

async function decompress(body: Buffer, encoding: string, maxBytes: number, status: number): Promise<Buffer> {
  const name = encoding.trim().toLowerCase();
  const inflate = inflaterFor(name.endsWith('gzip') ? 'gzip' : name);
  // Some servers put a charset in this header. A body in an encoding that is really unknown fails later as "not JSON".
  if (!inflate) return body;
  const inflated = await inflate(body, maxBytes).catch((cause: unknown) => {
    throw new RpcTransportError(`The server's response is not valid ${name}`, { cause, status });
  });
  if (!inflated) throw tooLargeError(maxBytes, status);
  return inflated;
}
