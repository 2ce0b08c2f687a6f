import { ClientConnection } from '../connection/client-connection.js';
import type { RpcConnector } from '../connection/link.js';
import { assertUsage, type RpcClientOptions } from '../options.js';
import type { Platform } from '../platform.js';
import { parseUrl, takeCredentials, underPath } from './address.js';
import { ClientHeaders, NO_HEADERS } from './headers.js';
import type { MessageCodec } from './message-codec.js';
import type { RpcClientTransport } from './transport.js';

/** The transports of one client: its own, and one for each `path` that a contract has under its URL. */
export class TransportsByPath {
  readonly url?: URL;
  readonly headers: ClientHeaders;
  readonly main: RpcClientTransport;
  readonly #byPath = new Map<string, RpcClientTransport>();

  constructor(
    private readonly options: RpcClientOptions,
    private readonly platform: Platform,
    private readonly codec: MessageCodec,
  ) {
    this.url = options.url ? parseUrl(options.url, 'url', platform.baseUrl) : undefined;
    this.headers = new ClientHeaders(this.url ? takeCredentials(this.url) : NO_HEADERS, options.headers);
    const opened = options.transport ?? platform.open(this.url!, options);
    assertUsage('send' in opened || 'connect' in opened, '"transport" must have a method "send"');
    const hasHeaders = this.headers.compute || this.headers.fixed !== NO_HEADERS;
    assertUsage(
      opened.carriesHeaders || !hasHeaders,
      'this transport cannot carry headers or credentials. Log in by a call',
    );
    assertUsage(!options.methods || !('send' in opened), '"methods" needs a connection, such as a ws: or tcp: URL');
    this.main = this.#asTransport(opened);
  }

  forPath(path: string | undefined): RpcClientTransport {
    if (!path || !this.url || !/^(http|ws)/.test(this.url.protocol)) return this.main;
    let transport = this.#byPath.get(path);
    if (!transport) {
      transport = this.#asTransport(this.platform.open(underPath(this.url, path), this.options));
      this.#byPath.set(path, transport);
    }
    return transport;
  }

  async close(): Promise<void> {
    await Promise.all([this.main, ...this.#byPath.values()].map(async (transport) => transport.close?.()));
  }

  #asTransport(opened: RpcClientTransport | RpcConnector): RpcClientTransport {
    return 'send' in opened ? opened : new ClientConnection(opened, this.headers, this.codec, this.options);
  }
}
