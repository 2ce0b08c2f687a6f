import type { Socket } from 'node:net';
import { parse as parseQuery, unescape } from 'node:querystring';
import { parseCookie } from 'cookie';
import type { IncomingHeaders } from './caller.js';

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
  // As in the adapters' cookie parsers, quotes around a value are not part of it.
  const decode = (value: string): string => unescape(value.replace(/^"(.*)"$/, '$1'));
  return { ...parseCookie([header ?? []].flat().join(';'), { decode }) };
}
