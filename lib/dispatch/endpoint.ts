import type { Server } from 'node:http';
import type { RpcError } from '../protocol/errors.js';
import type { MaybePromise } from '../protocol/types.js';
import type { Caller } from './caller.js';
import type { Connections } from './connections/connections.js';
import type { Dispatcher } from './dispatcher.js';
import type { Log } from './log.js';

/** What a transport, or anything else that plugs in, may use of an endpoint. */
export interface Endpoint {
  readonly dispatcher: Dispatcher;
  readonly connections: Connections;
  readonly log: Log;
  /** The `path` option. */
  readonly path: string | false;
  /** Missing in an application context. */
  readonly http: HttpHost | undefined;
}

/** A way for calls to arrive beside HTTP, such as `webSocket()` or `tcp({ port })`. */
export interface RpcTransport {
  readonly name: string;
  /**
   * Called while modules initialise, which is the last moment to mount routes. Throws on a mistake in the set-up.
   * @internal
   */
  attach(endpoint: Endpoint): MaybePromise<AttachedTransport>;
}

export interface AttachedTransport {
  /** Starts to take calls. All the app's providers are ready. */
  listen?(): MaybePromise<void>;
  /** The app begins to close: take no new work. Running calls still need to be answered. */
  stop?(): MaybePromise<void>;
  /** Every call is answered and every connection closed: release the rest. */
  close?(): MaybePromise<void>;
}

/** The app's HTTP server, the same on every adapter. */
export interface HttpHost {
  readonly server: Server;
  /** A path as it is served: under the global prefix, and once for each URI version. */
  resolve(path: string): string[];
  /** Whether a request's URL is for one of these resolved paths. */
  matcher(paths: readonly string[]): (url: string) => boolean;
  /** Serves the route after the app's middleware, but without its global enhancers. Gives the resolved paths. */
  mount<Body extends HttpBody>(route: HttpRoute<Body>): string[];
}

export interface HttpBody {
  /** What the app's middleware sees as `request.body`. */
  value: unknown;
}

/** A caller's `request` and `response` are the adapter's own. */
export interface HttpRoute<Body extends HttpBody = HttpBody> {
  path: string;
  /** For `call.transport`. */
  transport: string;
  post?: HttpPost<Body>;
  /** Serves GET and HEAD. */
  get?(caller: Caller): MaybePromise<HttpReply>;
}

/** A route that takes POST answers the verbs that it does not take with 405. */
export interface HttpPost<Body extends HttpBody> {
  /** Bodies of other content types, or of none, are taken only from callers that send no `Origin`. */
  contentTypes: RegExp;
  /** The one of them that a refusal names. */
  usualType: string;
  /** Gets the whole body, inflated and within `maxRequestBytes`. Does not throw. */
  parse(bytes: Buffer, charset: string | undefined): Body;
  serve(body: Body, caller: Caller): MaybePromise<HttpReply>;
  /** The reply where the body was not taken: 405, 413, 415, or 200 where it could not be inflated. */
  refuse(status: number, error: RpcError): HttpReply;
}

export interface HttpReply {
  status: number;
  /** The content type. */
  type?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}
