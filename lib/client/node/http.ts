import { setImmediate } from 'node:timers';
import type { Dispatcher } from 'undici';
import { EVENT_STREAM_TYPE } from '../../protocol/event-stream.js';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import { parseUrl, serverName, takeCredentials } from '../transport/address.js';
import type { HttpExchange, HttpTarget } from '../transport/exchange.js';
import type { OutgoingHeaders } from '../transport/headers.js';
import type { RpcClientTransport } from '../transport/transport.js';
import { ConnectionPools } from './connection-pools.js';
import { PendingConnects } from './pending-connects.js';
import { givenUp, PostHandler, type PostSender } from './post-handler.js';
import { isUndiciObserved, withOneTrace } from './trace-headers.js';
import { USER_AGENT } from './undici.js';
import { rootScope } from './without-caller-context.js';

export type { HttpExchange };

const BASE_HEADERS = {
  'content-type': 'application/json',
  accept: 'application/json',
  'accept-encoding': 'gzip, deflate, br',
  'user-agent': USER_AGENT,
};

const STREAM_HEADERS = { accept: `${EVENT_STREAM_TYPE}, application/json` };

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
    this.path = pathOf(url);
    this.maxBytes = options.maxResponseBytes ?? MAX_RESPONSE_BYTES;
    this.proxy = options.proxy ? parseUrl(options.proxy, 'proxy') : undefined;
  }

  send(exchange: HttpExchange, target?: HttpTarget): Promise<Buffer> {
    if (!this.pools) return (this.loading ??= this.load()).then(() => this.send(exchange, target));
    const path = target ? pathOf(target.url) : this.path;
    // The write waits until the replies that are ready have been read, because consecutive writes cost less kernel
    // time.
    return new Promise((resolve, reject) => {
      setImmediate(() => this.post(new PostHandler(this, exchange, path, target, resolve, reject), this.relays));
    });
  }

  post(handler: PostHandler, isRelayed: boolean): void {
    const { exchange, target } = handler;
    const { abandoned, events } = exchange;
    if (abandoned || this.isClosed) return handler.fail(givenUp());
    const headers =
      events || target ? { ...(events && STREAM_HEADERS), ...target?.headers, ...exchange.headers } : exchange.headers;
    try {
      const pools = isRelayed ? this.relayPools! : this.pools!;
      const request = isRelayed ? this.relayedRequest(handler, headers) : this.request(handler, headers);
      handler.awaitConnection(isRelayed);
      // A socket keeps the async context that it was made in, and events must not run as whoever has subscribed.
      if (events) rootScope.runInAsyncScope(() => withOneTrace(headers, () => pools.dispatchStream(request, handler)));
      else if (isUndiciObserved()) withOneTrace(headers, () => pools.dispatch(request, handler));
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
    const { tls, maxConnections } = this.options;
    if (proxy && /^https?:$/.test(proxy.protocol)) {
      this.relayPools = await ConnectionPools.load({ origin: proxy.origin, isRelay: true }, connects, maxConnections);
    }
    this.pools = await ConnectionPools.load({ origin, socketPath, proxy, tls }, connects, maxConnections);
  }
}

function pathOf({ pathname, search }: URL): string {
  return (pathname || '/') + search;
}
