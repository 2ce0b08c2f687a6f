import { setImmediate } from 'node:timers';
import type { Dispatcher } from 'undici';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import { parseUrl, serverName, takeCredentials } from '../transport/address.js';
import type { HttpExchange } from '../transport/exchange.js';
import type { OutgoingHeaders } from '../transport/headers.js';
import type { RpcClientTransport } from '../transport/transport.js';
import { ConnectionPools } from './connection-pools.js';
import { PendingConnects } from './pending-connects.js';
import { givenUp, PostHandler, type PostSender } from './post-handler.js';
import { isUndiciObserved, withOneTrace } from './trace-headers.js';
import { USER_AGENT } from './undici.js';

export type { HttpExchange };

const BASE_HEADERS = {
  'content-type': 'application/json',
  accept: 'application/json',
  'accept-encoding': 'gzip, deflate, br',
  'user-agent': USER_AGENT,
};

/** HTTP on kept-alive connections. undici is loaded by the first call, so apps without a client never pay for it. */
export class HttpTransport implements RpcClientTransport, PostSender {
  readonly carriesHeaders = true;
  readonly name: string;
  readonly origin: string;
  readonly maxBytes: number;
  readonly connects = new PendingConnects();
  relays = false;
  private readonly path: string;
  private readonly socketPath?: string;
  private readonly proxy?: URL;
  private pools?: ConnectionPools;
  /** The connections to the proxy itself, for the requests that it relays. */
  private relayPools?: ConnectionPools;
  private loading?: Promise<void>;
  private isClosed = false;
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
    if (!this.pools) return (this.loading ??= this.load()).then(() => this.send(exchange));
    // The write waits until the replies that are ready have been read, because consecutive writes cost less kernel
    // time.
    return new Promise((resolve, reject) => {
      setImmediate(() => this.post(new PostHandler(this, exchange, this.path, resolve, reject), this.relays));
    });
  }

  post(handler: PostHandler, isRelayed: boolean): void {
    const { headers, abandoned } = handler.exchange;
    if (abandoned || this.isClosed) return handler.fail(givenUp());
    try {
      const pools = isRelayed ? this.relayPools! : this.pools!;
      const request = isRelayed ? this.relayedRequest(handler, headers) : this.request(handler, headers);
      handler.awaitConnection(isRelayed);
      if (isUndiciObserved()) withOneTrace(headers, () => pools.dispatch(request, handler));
      else pools.dispatch(request, handler);
    } catch (error) {
      handler.fail(error);
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.loading;
    await Promise.all([this.pools?.close(), this.relayPools?.close()]);
  }

  private request({ path, exchange }: PostHandler, headers: OutgoingHeaders): Dispatcher.DispatchOptions {
    if (headers !== this.lastHeaders) {
      this.lastHeaders = headers;
      this.lastFlat = Object.entries({ ...BASE_HEADERS, ...headers }).flat();
    }
    return { origin: this.origin, path, method: 'POST', headers: this.lastFlat, body: exchange.text };
  }

  /** A request for the proxy to relay has the server's whole URL in place of a path. */
  private relayedRequest({ path, exchange }: PostHandler, own: OutgoingHeaders): Dispatcher.DispatchOptions {
    const proxy = new URL(this.proxy!);
    const { authorization } = takeCredentials(proxy);
    const headers = { ...BASE_HEADERS, host: new URL(this.origin).host, ...own, 'proxy-authorization': authorization };
    return { origin: proxy.origin, path: this.origin + path, method: 'POST', headers, body: exchange.text };
  }

  private async load(): Promise<void> {
    const { origin, socketPath, proxy, connects } = this;
    if (proxy && /^https?:$/.test(proxy.protocol)) {
      this.relayPools = await ConnectionPools.load({ origin: proxy.origin, isRelay: true }, connects);
    }
    this.pools = await ConnectionPools.load({ origin, socketPath, proxy, tls: this.options.tls }, connects);
  }
}
