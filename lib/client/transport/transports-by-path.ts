import { Observable, type Observer } from 'rxjs';
import { ClientConnection } from '../connection/client-connection.js';
import type { RpcClientConnectionEvent } from '../connection/connection-event.js';
import { failoverConnector } from '../connection/failover-connector.js';
import type { RpcConnector } from '../connection/link.js';
import { assertUsage, type RpcClientOptions } from '../options.js';
import type { HttpSender, Platform } from '../platform.js';
import type { Exchange } from './exchange.js';
import { ClientHeaders, NO_HEADERS } from './headers.js';
import { HttpFailover } from './http-failover.js';
import type { MessageCodec } from './message-codec.js';
import { closedError, type RpcClientTransport } from './transport.js';
import { type ServerAddress, takesPath, UrlSource, urlUnder } from './url-source.js';

/** The transports of one client: its own, and one for each `path` that a contract has under its URL. */
export class TransportsByPath {
  readonly urls?: UrlSource;
  headers = new ClientHeaders(NO_HEADERS, undefined);
  /** Until a `url` function has answered, this only fails. */
  main: RpcClientTransport = { carriesHeaders: true, send: () => Promise.reject(this.failure) };
  /** False until a `url` function has answered, and so has shown the kind of transport. */
  isKnown = false;
  /** Why the function's last answer could not be used. */
  failure: Error = closedError();
  readonly subscriptions = new Set<{ complete(): void; reopen(): void }>();
  readonly #byPath = new Map<string, RpcClientTransport>();
  readonly #observers = new Set<Observer<RpcClientConnectionEvent>>();
  /** All callers share a connection, so its headers must not come from the context of whichever call opens it. */
  readonly #connectionHeaders: RpcClientOptions['headers'];
  #learning?: Promise<void>;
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
    const { url, headers } = options;
    this.#connectionHeaders = (typeof headers === 'function' && platform.bindContext?.(headers)) || headers;
    if (url) this.urls = new UrlSource(url, platform);
    if (typeof url !== 'function') this.#choose(this.urls?.fixed ?? []);
  }

  /** Asks a `url` function for its first answer. Never rejects: after a failure, `main` fails with it. */
  learn(): Promise<void> {
    return (this.#learning ??= this.urls!.peek()
      .then((addresses) => (this.#closed ? undefined : this.#choose(addresses)))
      .catch((error: Error) => {
        this.failure = error;
        this.#learning = undefined;
      }));
  }

  forPath(path: string | undefined): RpcClientTransport {
    const { main, urls } = this;
    if (!path || !this.isKnown || !urls || !takesPath(urls.current!.url) || main instanceof HttpFailover) return main;
    let transport = this.#byPath.get(path);
    if (!transport) this.#byPath.set(path, (transport = this.#underPath(path)));
    return transport;
  }

  /** The connections that have been used. A client whose contracts all have a `path` never uses its own. */
  usedConnections(): ClientConnection[] {
    return this.#all().filter((each): each is ClientConnection => each instanceof ClientConnection && each.isUsed);
  }

  async close(): Promise<void> {
    for (const subscription of this.subscriptions) subscription.complete();
    const closing = this.#all().map(async (transport) => transport.close?.());
    this.#closed = true;
    for (const observer of this.#observers) observer.complete();
    await Promise.all(closing);
  }

  #all(): RpcClientTransport[] {
    return [this.main, ...this.#byPath.values()];
  }

  /** Checks the options against each address, and makes the main transport. */
  #choose(addresses: readonly ServerAddress[]): void {
    const { options, urls } = this;
    const all = urls ? addresses.map(({ url }) => this.#open(url)) : [options.transport!];
    const [first] = all;
    assertUsage('send' in first || 'connect' in first, '"transport" must have a method "send"');
    const isConnector = !('send' in first);
    const isSingle = urls?.fixed?.length === 1;
    const headers = new ClientHeaders(
      isSingle ? addresses[0].headers : NO_HEADERS,
      isConnector ? this.#connectionHeaders : options.headers,
    );
    const hasHeaders = headers.compute || headers.fixed !== NO_HEADERS;
    assertUsage(
      !hasHeaders || all.every(({ carriesHeaders }) => carriesHeaders),
      'this transport cannot carry headers or credentials. Log in by a call',
    );
    for (const name of ['methods', 'pingInterval'] as const) {
      assertUsage(!options[name] || isConnector, `"${name}" needs a connection, such as a ws: or tcp: URL`);
    }
    const allBegin = (scheme: string): boolean =>
      !!urls && addresses.every(({ url }) => url.protocol.startsWith(scheme));
    assertUsage(!options.protocols || allBegin('ws'), '"protocols" needs a ws: or wss: URL');
    assertUsage(!options.maxConnections || allBegin('http'), '"maxConnections" needs an http: or https: URL');
    this.headers = headers;
    if (!isConnector)
      this.main = urls && !isSingle ? new HttpFailover(urls, (url) => this.#open(url) as HttpSender) : first;
    else this.main = this.#connection(urls && !isSingle ? this.#failover(undefined) : first);
    this.isKnown = true;
  }

  /** Over HTTP all paths share the sockets. */
  #underPath(path: string): RpcClientTransport {
    const { main, urls } = this;
    const url = urlUnder(urls!.current!.url, path);
    if (main instanceof ClientConnection)
      return this.#connection(
        urls!.fixed?.length === 1 ? (this.#open(url) as RpcConnector) : this.#failover(path),
        path,
      );
    const target = { url, headers: NO_HEADERS };
    return { carriesHeaders: true, send: (exchange) => (main as HttpSender).send(exchange as Exchange, target) };
  }

  #open(url: URL): HttpSender | RpcConnector {
    return this.platform.open(url, this.options);
  }

  #failover(path: string | undefined): RpcConnector {
    return failoverConnector(this.urls!, path, (url) => this.#open(url) as RpcConnector);
  }

  #connection(connector: RpcConnector, path?: string): ClientConnection {
    const Connection = (this.headers.compute && this.platform.RenewingConnection) ?? ClientConnection;
    return new Connection(connector, this.headers, this.codec, this.options, (event) => {
      for (const observer of Array.from(this.#observers)) observer.next(path ? { ...event, path } : event);
    });
  }
}
