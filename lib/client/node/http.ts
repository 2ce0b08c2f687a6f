import { setImmediate } from 'node:timers';
import type { Dispatcher } from 'undici';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import { parseUrl, serverName } from '../transport/address.js';
import type { HttpExchange } from '../transport/exchange.js';
import type { OutgoingHeaders } from '../transport/headers.js';
import { networkError, type RpcClientTransport } from '../transport/transport.js';
import { PendingConnects } from './pending-connects.js';
import { givenUp, PostHandler, type PostSender } from './post-handler.js';
import { isUndiciObserved, withOneTrace } from './trace-headers.js';
import { createDispatcher } from './undici.js';

export type { HttpExchange };

const BASE_HEADERS = {
  'content-type': 'application/json',
  accept: 'application/json',
  'accept-encoding': 'gzip, deflate, br',
};

/** HTTP on kept-alive connections. undici is loaded by the first call, so apps without a client never pay for it. */
export class HttpTransport implements RpcClientTransport, PostSender {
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
          this.post(new PostHandler(this, exchange, this.path, resolve, reject));
        } catch (error) {
          reject(networkError(this.name, error, false));
        }
      });
    });
  }

  post(handler: PostHandler): void {
    const { headers, text: body } = handler.exchange;
    if (headers !== this.lastHeaders) {
      this.lastHeaders = headers;
      this.lastFlat = Object.entries({ ...BASE_HEADERS, ...headers }).flat();
    }
    handler.awaitConnection();
    const request = { origin: this.origin, path: handler.path, method: 'POST', headers: this.lastFlat, body };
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
