import type { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, Server } from 'node:http';
import type { RpcError } from '../protocol/errors.js';
import type { MaybePromise } from '../protocol/types.js';
import type { Caller } from './caller.js';
import type { DispatchParts } from './dispatch-parts.js';
import type { Hold } from './memory/hold.js';
import type { Message } from './messages/message.js';
import type { RequestSource, RpcIncomingRequest } from './request.js';

/** What a transport, or anything else that plugs in, may use of an endpoint. */
export interface Endpoint extends DispatchParts {
  /** The `path` option. */
  readonly path: string | false;
  /** Serves JSON-RPC over HTTP, at `path` and for the app's controllers. */
  readonly route: HttpRoute<Message>;
  /** Missing in an application context. */
  readonly http: HttpHost | undefined;
  /** The request that guards see for a caller that sent none. */
  newRequest(from: RequestSource): RpcIncomingRequest;
}

/** A way for calls to arrive other than HTTP, such as `webSocket()` or `tcp({ port })`. */
export interface RpcTransport {
  readonly name: string;
  /**
   * Called while modules initialise, which is the last moment to mount routes. Throws on a mistake in the set-up.
   * @internal
   */
  attach(endpoint: Endpoint): MaybePromise<AttachedTransport>;
}

export interface AttachedTransport {
  /** On a transport that has one client for good: resolves once that client is gone. */
  readonly ended?: Promise<void>;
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
  /** The URLs at which a path is served: under the global prefix, and once for each URI version. */
  resolve(path: string): string[];
  /** Whether a request's URL is for one of these resolved paths. */
  matcher(paths: readonly string[]): (url: string) => boolean;
  /** Serves the route after the app's middleware, but without its global enhancers. Returns the resolved paths. */
  mount<Body extends HttpBody>(route: HttpRoute<Body>): string[];
  /** The adapter's own request for an upgrade to one of these resolved paths. No middleware runs. */
  adopt(upgrade: IncomingMessage, paths: readonly string[]): object;
  /** The names of the app's middleware that a POST to this path of a route passes. */
  middlewareAt(path: string): string[];
  /** Returns a function that sends an upgrade to this route through the app's middleware. Call it while routes are mounted. */
  upgradesThroughMiddleware(path: string): (upgrade: IncomingMessage) => Promise<PassedUpgrade | undefined>;
}

/** An upgrade that the app's middleware has let through. If middleware answers instead, there is none. */
export interface PassedUpgrade {
  /** The adapter's request, with all that middleware has put on it. */
  readonly request: object;
  /** The async context in which the route was reached. */
  readonly context: AsyncResource;
  /** Ends the response as middleware sees it, with status 101. Resolves to the header lines that it has added, unless it fails. */
  accept(): Promise<string[] | undefined>;
  /** Answers, and closes the socket. */
  refuse(reply: HttpReply): void;
}

export interface HttpBody {
  /** What the app's middleware sees as `request.body`. */
  value: unknown;
  /** The memory that the value takes. */
  hold?: Hold;
}

/** A route for `HttpHost.mount`. The `request` and `response` of its callers are the adapter's own. */
export interface HttpRoute<Body extends HttpBody = HttpBody> {
  path: string;
  /** The value of `call.transport`. */
  transport: string;
  /** A reply waits for its message's notifications to end. */
  awaitsNotifications?: boolean;
  post?: HttpPost<Body>;
  /** Serves GET and HEAD. */
  get?(caller: Caller): MaybePromise<HttpReply>;
}

/** How a route serves POST. Such a route answers the verbs that it does not serve with 405. */
export interface HttpPost<Body extends HttpBody> {
  /** The route's own content types. Any other type, or none, is accepted only from callers that send no `Origin`. */
  contentTypes: RegExp;
  /** The content type that the error for a wrong one suggests. */
  suggestedType: string;
  /** Of a posted form, `parse` gets the field `json` or `data`. */
  takesForms?: boolean;
  /** Gets the whole body, inflated and within `maxRequestBytes`. Does not throw. */
  parse(bytes: Buffer, charset: string | undefined): Body;
  /** The body after the app's middleware has replaced `request.body`. Does not throw. */
  replace?(body: Body, value: unknown): Body;
  serve(body: Body, caller: Caller): MaybePromise<HttpReply>;
  /** The reply if the body is refused. The status is 405, 413, 415 or 503, or 200 if it could not be inflated. */
  refuse(status: number, error: RpcError): HttpReply;
}

export interface HttpReply {
  status: number;
  /** The content type. */
  type?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** The header of a 503, which says that nothing has run. */
export const RETRY_LATER = { 'retry-after': '1' };
