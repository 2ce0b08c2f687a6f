import type { RpcClient } from '../client/node/client.js';
import type { RpcClientOptions } from '../client/options.js';
import { messageOf } from '../protocol/errors.js';
import type { RpcJson } from '../protocol/messages.js';
import { CommandError, Exit } from './failure.js';

/** The `--header` and `--timeout` options, which apply to every request that a command makes. */
export interface ServerAccess {
  headers: Record<string, string>;
  timeout: number;
}

export function isUrl(source: string): boolean {
  return /^([a-z][a-z+]+:\/\/|unix:)/i.test(source);
}

/** A URL for a message, without the password or the query, which may hold a key. */
export function redactUrl(url: string): string {
  return url.replace(/\/\/[^/]*@/, '//').replace(/\?.*/s, '');
}

export async function connect(
  url: string,
  { headers, timeout }: ServerAccess,
  json: RpcJson,
  interceptors?: RpcClientOptions['interceptors'],
): Promise<RpcClient> {
  if (!isUrl(url))
    throw new CommandError(Exit.Usage, `"${redactUrl(url)}" is no URL: write it like http://localhost:3000/rpc`);
  const { RpcClient } = await import('../client/node/client.js');
  try {
    return new RpcClient({ url, timeout, json, interceptors, ...(Object.keys(headers).length > 0 && { headers }) });
  } catch (error) {
    throw new CommandError(Exit.Usage, messageOf(error));
  }
}
