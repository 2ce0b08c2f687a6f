import { Observable, type Observer } from 'rxjs';
import { ClientConnection } from '../connection/client-connection.js';
import type { RpcClientConnectionEvent } from '../connection/connection-event.js';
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
  readonly #observers = new Set<Observer<RpcClientConnectionEvent>>();
  #closed = false;
  /** This is no `Subject`, which would make a browser's bundle larger. */
  readonly connectionEvents = new Observable<RpcClientConnectionEvent>((observer) => {
    if (this.#closed) observer.complete();
    this.#observers.add(observer);
    return () => this.#observers.delete(observer);
  });

  constructor(
    private readonly options: RpcClientOptions,
    private readonly platform: Platform,
    private readonly codec: MessageCodec,
  ) {
    this.url = options.url ? parseUrl(options.url, 'url', platform.baseUrl) : undefined;
    const credentials = this.url ? takeCredentials(this.url) : NO_HEADERS;
    const opened = options.transport ?? platform.open(this.url!, options);
    assertUsage('send' in opened || 'connect' in opened, '"transport" must have a method "send"');
    const isConnector = !('send' in opened);
    let { headers } = options;
    // All callers share a connection, so its headers must not come from the context of whichever call opens it.
    if (isConnector && typeof headers === 'function') headers = platform.bindContext?.(headers) ?? headers;
    this.headers = new ClientHeaders(credentials, headers);
    const hasHeaders = this.headers.compute || this.headers.fixed !== NO_HEADERS;
    assertUsage(
      opened.carriesHeaders || !hasHeaders,
      'this transport cannot carry headers or credentials. Log in by a call',
    );
    for (const name of ['methods', 'pingInterval'] as const) {
      assertUsage(!options[name] || isConnector, `"${name}" needs a connection, such as a ws: or tcp: URL`);
    }
    assertUsage(!options.protocols || this.url?.protocol.startsWith('ws'), '"protocols" needs a ws: or wss: URL');
    this.main = this.#asTransport(opened);
  }

  forPath(path: string | undefined): RpcClientTransport {
    if (!path || !this.url || !/^(http|ws)/.test(this.url.protocol)) return this.main;
    let transport = this.#byPath.get(path);
    if (!transport) {
      transport = this.#asTransport(this.platform.open(underPath(this.url, path), this.options), path);
      this.#byPath.set(path, transport);
    }
    return transport;
  }

  /** The connections that have been used. A client whose contracts all have a `path` never uses its own. */
  usedConnections(): ClientConnection[] {
    return this.#all().filter((each): each is ClientConnection => each instanceof ClientConnection && each.isUsed);
  }

  async close(): Promise<void> {
    const closing = this.#all().map(async (transport) => transport.close?.());
    this.#closed = true;
    for (const observer of this.#observers) observer.complete();
    await Promise.all(closing);
  }

  #all(): RpcClientTransport[] {
    return [this.main, ...this.#byPath.values()];
  }

  #asTransport(opened: RpcClientTransport | RpcConnector, path?: string): RpcClientTransport {
    if ('send' in opened) return opened;
    const Connection = (this.headers.compute && this.platform.RenewingConnection) ?? ClientConnection;
    return new Connection(opened, this.headers, this.codec, this.options, (event) => {
      for (const observer of Array.from(this.#observers)) observer.next(path ? { ...event, path } : event);
    });
  }
}
