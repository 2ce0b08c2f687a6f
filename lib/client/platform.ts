import type { ClassHints } from '../protocol/class-hints.js';
import type { CallLifetime } from './calls/call-lifetime.js';
import type { ClientCall } from './calls/client-call.js';
import type { ClientConnection } from './connection/client-connection.js';
import type { RpcConnector } from './connection/link.js';
import type { RpcClientOptions } from './options.js';
import type { Exchange, HttpTarget } from './transport/exchange.js';
import type { RpcClientTransport } from './transport/transport.js';

/** What traces and diagnostics channels are told about a client's server. */
export interface ServerInfo {
  /** Absent under the `transport` option. It holds no credentials. */
  readonly url?: URL;
  readonly version: string;
}

/** A platform's HTTP transport. */
export interface HttpSender extends RpcClientTransport {
  send(exchange: Exchange, target?: HttpTarget): Promise<unknown>;
}

/** What differs between Node and a browser. */
export interface Platform {
  /** What a relative `url` is resolved against. */
  readonly baseUrl?: string;
  /** Left out in a browser, to keep the bundle small. */
  readonly ClassHints?: typeof ClassHints;
  /** Takes the place of `ClientConnection` where headers can change. A browser's connections have none. */
  readonly RenewingConnection?: typeof ClientConnection;
  /** Returns a function that runs `task` in the async context of this call. */
  bindContext?<Result>(task: () => Result): () => Result;
  /**
   * Creates the transport for a URL without connecting. Throws if the platform does not support the URL or the options.
   */
  open(url: URL, options: RpcClientOptions): HttpSender | RpcConnector;
  /** Runs a task after this tick's promise callbacks. */
  defer(this: void, task: () => void): void;
  /** Runs a call where tracers can see it. */
  observe?(call: ClientCall, lifetime: CallLifetime, server: ServerInfo, run: () => Promise<unknown>): Promise<unknown>;
  /** The default of the option `revive`. */
  reviver?(): RpcClientOptions['revive'];
}
