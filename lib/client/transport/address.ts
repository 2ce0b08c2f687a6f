import { assertUsage } from '../options.js';
import { NO_HEADERS, type OutgoingHeaders } from './headers.js';

/** Parses a URL. The platform's own error would quote it, password and all. */
export function parseUrl(url: string | URL, option: string, base?: string): URL {
  try {
    return new URL(url, base);
  } catch {
    throw new TypeError(`RpcClient: "${option}" is not a valid URL, such as http://host`);
  }
}

/** Moves a URL's credentials into a header, so that nothing which quotes the URL can leak them. */
export function takeCredentials(url: URL): OutgoingHeaders {
  if (!url.username && !url.password) return NO_HEADERS;
  assertUsage(/^(http|ws)/.test(url.protocol), `a ${url.protocol} URL cannot carry credentials`);
  const bytes = `${url.username}:${url.password}`.replace(/%([\da-f]{2})/gi, (_, hex: string) =>
    String.fromCharCode(parseInt(hex, 16)),
  );
  url.username = url.password = '';
  return { authorization: `Basic ${btoa(bytes)}` };
}

/** Appends a contract's `path` to the client's URL, and keeps the query. */
export function underPath(base: URL, path: string): URL {
  const url = new URL(base);
  url.pathname = `${base.pathname.replace(/\/+$/, '')}/${path.replace(/^\/+/, '')}`;
  return url;
}

/** Names a server in errors. Path and query are left out, since providers put API keys there. */
export function serverName(url: URL): string {
  return `${url.protocol}//${url.host || url.pathname}`;
}

/** The host's name or address, without the brackets that a URL puts around an IPv6 address. */
export function bareHostname(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}
