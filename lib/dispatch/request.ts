import { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { parse as parseQuery, unescape } from 'node:querystring';
import { parseCookie } from 'cookie';
import { useHashTable } from '../runtime/hash-table.js';
import type { IncomingHeaders } from './caller.js';

/** The caller, as `authorize` sees it. Whatever the hook puts on it, the request of each call inherits. */
export interface RpcIncomingRequest {
  /** Names are in lower case. A socket has none. */
  headers: Record<string, string | string[] | undefined>;
  cookies: Record<string, string | undefined>;
  query: Record<string, string | string[] | undefined>;
  url: string;
  /** The caller's address, where it has one. On a WebSocket it follows the app's proxy setting. */
  ip: string | undefined;
  /** The socket, where there is one: a `TLSSocket` under TLS, with the client's certificate. */
  socket: Partial<Socket>;
  user?: unknown;
}

/** The key under which Node's request keeps the URL that the caller sent, if it was changed for routing. */
export const SENT_URL = Symbol('nestjs-jsonrpc.sentUrl');

/** What is known of a caller that sent no HTTP request. */
export interface RequestSource {
  headers?: IncomingHeaders;
  address?: string;
  socket?: Socket;
  user?: unknown;
}

/** Turns Node's request into the one that the app's adapter would hand to a route. */
export type AdaptRequest = (raw: IncomingMessage) => object;

/** The request for a caller that sent none: on a socket, from a broker, or through `RpcServer.handle`. */
export function requestFor(from: RequestSource, adapt: AdaptRequest): RpcIncomingRequest {
  const ip = from.address ?? from.socket?.remoteAddress;
  const raw = new IncomingMessage(from.socket ?? ({ remoteAddress: ip } as Socket));
  Object.assign(raw, { method: 'POST', url: '/', httpVersion: '1.1', complete: true });
  for (const [name, value] of Object.entries(from.headers ?? {})) {
    if (name !== '__proto__') raw.headers[name.toLowerCase()] = value;
  }
  // No proxy is in the way here, so a header such as X-Forwarded-For never stands for the address.
  return Object.assign(completeRequest(adapt(raw)), { ip, user: from.user });
}

/** Readies an adapter's request to stand behind many calls. What `authorize` may change becomes its own, writable member. */
export function completeRequest(request: object): RpcIncomingRequest {
  Object.setPrototypeOf(request, withCommonMembers(Object.getPrototypeOf(request) as object));
  useHashTable(request, 'raw' in request ? 'id' : 'httpVersion');
  return withIncomingMembers(request);
}

/** Gives an adapter's request the members that `authorize` expects. It is not copied, so calls see what the hook sets. */
export function withIncomingMembers(request: object): RpcIncomingRequest {
  const { headers, url = '/', socket, ip, cookies, query } = request as Partial<RpcIncomingRequest>;
  const members = {
    headers,
    url,
    socket,
    ip: ip ?? socket?.remoteAddress,
    cookies: cookies ?? readCookies(headers?.cookie),
    query: query ?? parseQuery(url.split('?').slice(1).join('?')),
  };
  for (const [name, value] of Object.entries(members)) {
    Object.defineProperty(request, name, { value, writable: true, configurable: true, enumerable: true });
  }
  return request as RpcIncomingRequest;
}

/** Members of Express's request that guards commonly read, for adapters that lack them and for apps without an adapter. */
const COMMON_MEMBERS: ThisType<RpcIncomingRequest> & object = {
  get path(): string {
    return this.url.split('?', 1)[0];
  },
  get hostname(): string | undefined {
    return this.headers.host?.toString().replace(/:\d+$/, '');
  },
  get protocol(): string {
    return 'encrypted' in this.socket ? 'https' : 'http';
  },
  get(name: string): IncomingHeaders[string] {
    return this.headers[name.toLowerCase()];
  },
  header(name: string): IncomingHeaders[string] {
    return this.headers[name.toLowerCase()];
  },
};

/** Express would answer by the upgrade, which has no body. The calls are JSON. */
function is(...types: (string | string[])[]): string | false {
  const given = types.flat();
  const match = given.find((type) => /^(?:json|(?:application|\*)\/(?:json|\*))$/i.test(type));
  return given.length === 0 || match?.includes('*') ? 'application/json' : (match ?? false);
}

const completed = new WeakMap<object, object>();

function withCommonMembers(parent: object): object {
  if (!completed.has(parent)) {
    const missing = Object.entries(Object.getOwnPropertyDescriptors(COMMON_MEMBERS)).filter(
      ([name]) => !(name in parent),
    );
    completed.set(parent, Object.assign(Object.create(parent, Object.fromEntries(missing)) as object, { is }));
  }
  return completed.get(parent)!;
}

function readCookies(header: IncomingHeaders[string]): RpcIncomingRequest['cookies'] {
  if (header === undefined) return {};
  // As in the adapters' cookie parsers, quotes around a value are not part of it.
  const decode = (value: string): string => unescape(value.replace(/^"(.*)"$/, '$1'));
  return { ...parseCookie([header].flat().join(';'), { decode }) };
}
