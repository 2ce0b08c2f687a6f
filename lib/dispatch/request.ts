import type { Socket } from 'node:net';
import { parse as parseQuery, unescape } from 'node:querystring';
import type { IncomingHeaders } from './caller.js';
import { type Log, logFailure } from './log.js';

/** The caller, as `authorize` sees it. Whatever the hook puts on it, the request of each call inherits. */
export interface RpcIncomingRequest {
  /** Names are in lower case. A socket has none. */
  headers: Record<string, string | string[] | undefined>;
  cookies: Record<string, string | undefined>;
  query: Record<string, string | string[] | undefined>;
  url: string;
  /** The peer's address, where it has one. */
  ip: string | undefined;
  /** The socket, where there is one: a `TLSSocket` under TLS, with the client's certificate. */
  socket: Partial<Socket>;
  user?: unknown;
}

/**
 * Decides who may use a transport that Nest's middleware does not cover. Return `true` or set `request.user` to let
 * the caller in, or return the user. Returning `false` or `null`, throwing, or doing none of these refuses.
 */
export type RpcAuthorize = (request: RpcIncomingRequest) => unknown;

/** Stands in for an HTTP request where the platform made none, with what REST guards commonly read. */
export class PlainRequest implements RpcIncomingRequest {
  readonly method = 'POST';
  readonly params = {};
  headers: IncomingHeaders = {};
  cookies: RpcIncomingRequest['cookies'];
  query: RpcIncomingRequest['query'];
  url: string;
  ip: string | undefined;
  socket: Partial<Socket>;
  user?: unknown;

  constructor(from: { headers?: IncomingHeaders; url?: string; address?: string; socket?: Socket; user?: unknown }) {
    for (const [name, value] of Object.entries(from.headers ?? {})) {
      if (name !== '__proto__') this.headers[name.toLowerCase()] = value;
    }
    this.url = from.url ?? '/';
    this.query = this.url.includes('?') ? parseQuery(this.url.slice(this.url.indexOf('?') + 1)) : {};
    this.cookies = readCookies(this.headers.cookie);
    this.ip = from.address ?? from.socket?.remoteAddress;
    this.socket = from.socket ?? { remoteAddress: this.ip };
    this.user = from.user;
  }

  get originalUrl(): string {
    return this.url;
  }

  get path(): string {
    return this.url.split('?', 1)[0];
  }

  get hostname(): string | undefined {
    return this.headers.host?.toString().replace(/:\d+$/, '');
  }

  get(name: string): string | string[] | undefined {
    return this.headers[name.toLowerCase()];
  }

  header(name: string): string | string[] | undefined {
    return this.get(name);
  }
}

function readCookies(header: IncomingHeaders[string]): RpcIncomingRequest['cookies'] {
  const pairs = [header ?? []].flat().flatMap((line) => line.split(';'));
  const entries = pairs.flatMap((pair) => {
    const equals = pair.indexOf('=');
    if (equals < 0) return [];
    const value = pair.slice(equals + 1).trim();
    return [[pair.slice(0, equals).trim(), unescape(value.replace(/^"(.*)"$/, '$1'))] as const];
  });
  // Of two cookies with one name the first counts, as it does for the adapters' cookie parsers.
  return Object.fromEntries(entries.reverse());
}

/** Runs a transport's `authorize` hook. Never rejects. */
export async function isAuthorized(
  authorize: RpcAuthorize | undefined,
  request: RpcIncomingRequest,
  log: Log,
): Promise<boolean> {
  if (!authorize) return true;
  const before = request.user;
  try {
    const verdict = await authorize(request);
    if (verdict === undefined) return Boolean(request.user) && request.user !== before;
    if (typeof verdict === 'object' && verdict !== null) request.user = verdict;
    return Boolean(verdict);
  } catch (error) {
    // Throwing is a way to refuse. Only what looks like a slip in the hook is worth an entry.
    if (error instanceof TypeError || error instanceof ReferenceError) logFailure(log, 'authorize failed', error);
    return false;
  }
}

/** The start-up line of a transport that middleware does not cover. */
export function logServing(log: Log, what: string, authorize: RpcAuthorize | undefined): void {
  const protection = authorize ? 'guards and its authorize hook' : 'guards (it has no authorize hook)';
  log.log(`Serving ${what}. The endpoint's middleware does not run there: only ${protection} protect it`);
}
