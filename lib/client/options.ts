import type { RpcHintedClasses } from '../protocol/class-hints.js';
import { Code, type RpcErrorClass } from '../protocol/errors.js';
import type { RpcFraming } from '../protocol/framing.js';
import { isErrorCode, type RpcBatchMode, type RpcJson } from '../protocol/messages.js';
import type { RpcTypes } from '../protocol/types-file/format.js';
import {
  checkOption,
  checkOptions,
  either,
  isAnything,
  isFunction,
  isList,
  oneOf,
  type OptionRule,
  type OptionRules,
} from '../runtime/option-rules.js';
import type { RpcConnector } from './connection/link.js';
import { isToken, type RpcHeaders } from './transport/headers.js';
import type { RpcClientTransport } from './transport/transport.js';

/** Options of one call. */
export interface RpcCallOptions {
  /** Aborts the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Milliseconds for the whole call, retries included, in place of the client's. */
  timeout?: number;
  /** Added to the client's headers. Refused on a connection, where no call has headers of its own. */
  headers?: RpcHeaders;
  /** Lets `retry` send the call again even where the server may have run it. */
  idempotent?: boolean;
  /** For a subscription: the member of an event's `params` that holds its id. Default: `'subscription'` */
  idKey?: string;
  /**
   * For a subscription: called whenever events may have been lost, as during a reconnect that the server's `history`
   * cannot make up for. The subscription is open again by then, so it is the time to fetch the current state.
   */
  onGap?: () => unknown;
}

/** Options of `batch`. They apply to each of its calls. */
export interface RpcBatchOptions extends RpcCallOptions {
  /**
   * Asks the server to run the calls in order, with the header `RPC-Batch`. `abort-on-error` skips the calls after a
   * failure.
   */
  mode?: RpcBatchMode;
}

/** One call of a batch. */
export interface RpcBatchEntry {
  method: string;
  params?: object;
  /** Sends a notification, which settles with `undefined`. */
  notify?: boolean;
  /** The call's id, by which a later entry's param `{ $result: id, pointer }` refers to its result. */
  id?: string | number;
}

/** A call as an interceptor sees it. To change it, pass a copy to `next`. */
export interface RpcClientCall {
  readonly method: string;
  readonly params?: unknown;
  /** The call's own headers. The client's are added after the interceptors, anew for each `next`. */
  readonly headers?: RpcHeaders;
  readonly notification?: boolean;
  /**
   * Once `next` has settled: the HTTP response to its last try, with the headers' names in lower case. Missing where
   * none came. It is not enumerable.
   */
  readonly response?: {
    readonly status: number;
    readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  };
}

/** Runs around each call. `next` sends the call and resolves to its result, and may be called again. */
export type RpcClientInterceptorFn = (call: RpcClientCall, next: (call?: RpcClientCall) => Promise<unknown>) => unknown;

/** An interceptor as an object. Under Nest, list its class to have its dependencies injected. */
export interface RpcClientInterceptor {
  intercept(call: RpcClientCall, next: (call?: RpcClientCall) => Promise<unknown>): unknown;
}

/** Pauses that double from `delay` up to `maxDelay`, each shortened at random by up to half. */
export interface RpcBackoff {
  /** The first pause in milliseconds. Default: 100 */
  delay?: number;
  /** The longest pause in milliseconds. Default: 5,000 */
  maxDelay?: number;
}

/** Options of `retry`. */
export interface RpcRetryOptions extends RpcBackoff {
  /** How often a call may be sent again. Default: 2 */
  retries?: number;
}

/** As for Node's `tls.connect`. `cert` and `key`, or `pfx`, are the client's certificate. */
export interface RpcClientTls {
  ca?: string | Uint8Array | (string | Uint8Array)[];
  cert?: string | Uint8Array | (string | Uint8Array)[];
  key?: string | Uint8Array | (string | Uint8Array)[];
  pfx?: string | Uint8Array;
  passphrase?: string;
  servername?: string;
  ciphers?: string;
  minVersion?: 'TLSv1' | 'TLSv1.1' | 'TLSv1.2' | 'TLSv1.3';
  rejectUnauthorized?: boolean;
}

/** A server's URL, or several of which the next is tried when a message could not be sent. */
export type RpcUrls = string | URL | readonly (string | URL)[];

/** Options of `new RpcClient` and `JsonRpcClientModule`. Give `url` or `transport`. */
export interface RpcClientOptions {
  /**
   * `http`, `https`, `ws`, `wss`, `tcp://host:port`, `tls://host:port`, `unix:///file` or `http+unix://%2Ffile/path`.
   * Of a list, the next is tried when a message could not be sent. A function is called for each connection, or over HTTP
   * for each message, in the async context where the client was made.
   */
  url?: RpcUrls | (() => RpcUrls | Promise<RpcUrls>);
  /** In place of `url`: `childProcess(...)`, a broker's transport, or your own. */
  transport?: RpcClientTransport | RpcConnector;
  /**
   * A function is called for each call, in the caller's async context. On a WebSocket the headers go with each upgrade,
   * and the function is called in the context where the client was made.
   */
  headers?: RpcHeaders | (() => RpcHeaders | undefined | Promise<RpcHeaders | undefined>);
  /** Milliseconds for a whole call, retries included, or `Infinity`. Default: 30,000 */
  timeout?: number;
  /** Sends a failed call again if it is idempotent or surely did not run. A number is `retries`. Default: off */
  retry?: boolean | number | RpcRetryOptions;
  /** Subclasses of `RpcError` with a `static code`. A reply with that code is thrown as that class. */
  errors?: readonly RpcErrorClass[];
  /**
   * The codes of remote errors that may escape a handler or a controller as they are, such as `[404, -32602]`. Any other
   * is an internal error there, so that a service's 401 is never taken for the caller's own.
   */
  forward?: readonly number[];
  /** Run around each call, the first outermost. */
  interceptors?: readonly (RpcClientInterceptorFn | RpcClientInterceptor)[];
  /** Joins the calls of one tick whose headers are equal into batches, of at most `maxSize` (100). Default: off */
  autoBatch?: boolean | { maxSize?: number };
  /** Where ids come from. Default: `'counter'` */
  ids?: 'counter' | 'uuid' | (() => string | number);
  /** Replaces the built-in `JSON`, for instance to keep big numbers whole. */
  json?: RpcJson;
  /** The `rpcTypes` that `nestjs-jsonrpc types` writes. Contracts then send and return values as they are typed. */
  types?: RpcTypes;
  /** Makes the instances for a contract's `result`. Default: class-transformer's `plainToInstance`, on Node. */
  revive?(this: void, type: new (...args: never[]) => unknown, plain: unknown): unknown;
  /** Speaks JSON-RPC 1.0 or 1.1. `classes` travel with `__jsonclass__` hints, on Node. */
  legacy?: boolean | { version?: '1.0' | '1.1'; classes?: RpcHintedClasses };
  /** The size of the largest reply that is read, after inflating. Default: 25 MiB */
  maxResponseBytes?: number;
  /** For `https`, `wss` and `tls`, on Node. */
  tls?: RpcClientTls;
  /** The URL of a proxy to tunnel `http` and `https` through, on Node. */
  proxy?: string | URL;
  /** The most HTTP sockets to one server, on Node. Further calls wait. Subscriptions have their own. Default: no limit */
  maxConnections?: number;
  /** In a browser, whether `fetch` sends cookies. Default: `'same-origin'` */
  credentials?: 'omit' | 'same-origin' | 'include';
  /** On a connection: what the server may call or notify. Params by position are the arguments; by name, one object. */
  methods?: Readonly<Record<string, (...params: never[]) => unknown>>;
  /** The pauses before a lost connection or event stream is opened again. With `false` only a new call opens it again. */
  reconnect?: boolean | RpcBackoff;
  /** For `tcp`, `tls` and `unix`. Default: `'newline'` */
  framing?: RpcFraming;
  /** The subprotocols that a WebSocket offers, the preferred one first. */
  protocols?: string | readonly string[];
  /**
   * Milliseconds between pings on a connection, or 0 for none. A server that is silent for a whole interval is given up.
   * Default: 30,000 for a WebSocket on Node, and otherwise none
   */
  pingInterval?: number;
}

export const DEFAULT_TIMEOUT = 30_000;
export const MAX_RESPONSE_BYTES = 25 * 1024 * 1024;

const isAboveZero: OptionRule = ['a number above 0', (value) => typeof value === 'number' && value > 0];
const isZeroOrMore: OptionRule = ['a number, 0 or more', (value) => typeof value === 'number' && value >= 0];
const isCount: OptionRule = [
  'a whole number above 0',
  (value) => value === Infinity || (Number.isInteger(value) && (value as number) > 0),
];
export const isClientFraming = oneOf('newline', 'content-length', 'json');
const isProtocols: OptionRule = [
  "a name such as 'jsonrpc', or an array of different names",
  (value) => [value].flat().every((name, at, all) => isToken(name) && all.indexOf(name) === at),
];

/** Also accepts `null`, `false` and `''`, which an unset value in a configuration often becomes. */
function orUnset([expected, test]: OptionRule): OptionRule {
  return [expected, (value) => !value || test(value)];
}

const RULES: OptionRules<RpcClientOptions> = {
  url: isAnything,
  transport: isAnything,
  headers: isAnything,
  timeout: isAboveZero,
  retry: isAnything,
  errors: isAnything,
  forward: isList(['an integer', isErrorCode]),
  interceptors: isAnything,
  autoBatch: isAnything,
  ids: orUnset(either(oneOf('counter', 'uuid'), isFunction)),
  json: isAnything,
  types: isAnything,
  revive: isAnything,
  legacy: isAnything,
  maxResponseBytes: isAboveZero,
  tls: isAnything,
  proxy: isAnything,
  maxConnections: isCount,
  credentials: isAnything,
  methods: isAnything,
  reconnect: isAnything,
  framing: orUnset(isClientFraming),
  protocols: isProtocols,
  pingInterval: isZeroOrMore,
};

/** Throws a `TypeError` for a mistake in how the client is configured or called. */
export function assertUsage(condition: unknown, problem: string): asserts condition {
  if (!condition) throw new TypeError(`RpcClient: ${problem}`);
}

/**
 * Checks the options when the client is created, since a mistake would otherwise show only at the first call, or never.
 */
export function checkClientOptions(options: RpcClientOptions): void {
  checkOptions('RpcClient', options, RULES);
  const { url, transport, autoBatch, retry, reconnect, legacy } = options;
  assertUsage(!url !== !transport, 'give either "url" or "transport"');
  const check = (name: string, value: unknown, rule: OptionRule): void => checkOption('RpcClient', name, value, rule);
  if (typeof autoBatch === 'object') check('maxSize', autoBatch.maxSize, isAboveZero);
  if (typeof retry === 'number') check('retry', retry, isZeroOrMore);
  for (const backoff of [retry, reconnect]) {
    if (typeof backoff !== 'object') continue;
    for (const [name, value] of Object.entries(backoff)) check(name, value, isZeroOrMore);
  }
  if (typeof legacy === 'object') check('legacy.version', legacy.version, orUnset(oneOf('1.0', '1.1')));
  assertUsage(
    !options.forward?.includes(Code.Busy),
    '"forward" cannot list -32009, which would tell your own caller that nothing ran and that it may send the call again',
  );
  for (const type of options.errors ?? []) {
    assertUsage(typeof type.code === 'number', `${type.name} is listed under "errors", and needs a static code`);
  }
}
