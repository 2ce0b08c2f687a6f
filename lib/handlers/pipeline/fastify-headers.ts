import { validateHeaderName, validateHeaderValue } from 'node:http';
import { isRecord } from '../../protocol/messages.js';

interface CookieOptions {
  expires?: unknown;
}

/** A Fastify instance has `serializeCookie` once `@fastify/cookie` is registered. */
interface CookieServer {
  serializeCookie?(name: unknown, value: unknown, options: CookieOptions): string;
}

/**
 * Throws for a header or a cookie that cannot be sent, as Node's and Express's methods do. Fastify finds out only when
 * it sends the response, which would fail every call of the batch.
 */
export function checkFastifyHeader(fastify: unknown, method: PropertyKey, args: unknown[]): void {
  const [name, value, options] = args;
  const server = fastify as CookieServer | undefined;
  if (method === 'header' || method === 'setHeader') checkHeader(name, value);
  else if (method === 'headers' && isRecord(name)) for (const key of Object.keys(name)) checkHeader(key, name[key]);
  else if (method === 'cookie' || method === 'setCookie') checkCookie(server, name, value, options as CookieOptions);
  else if (method === 'clearCookie')
    checkCookie(server, name, '', { ...(value as object), expires: undefined, maxAge: undefined } as CookieOptions);
}

function checkHeader(name: unknown, value: unknown = ''): void {
  validateHeaderName(name as string);
  for (const each of [value].flat()) validateHeaderValue(name as string, each as string);
}

function checkCookie(server: CookieServer | undefined, name: unknown, value: unknown, options?: CookieOptions): void {
  // The plug-in also takes the time as a number.
  const given = options?.expires;
  const expires = given && Number.isInteger(given) ? new Date(given as number) : given;
  checkHeader('set-cookie', server?.serializeCookie?.(name, value, { ...options, expires }));
}
