import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { messageOf, MethodNotFoundError, RpcTransportError } from '../protocol/errors.js';
import type { RpcJson } from '../protocol/messages.js';
import { charsetOf } from '../protocol/text.js';
import { connect, isUrl, type ServerAccess, redactUrl } from './connect.js';
import { bundle } from './document/bundle.js';
import { LocalFiles, realFile } from './document/local-files.js';
import { parseDocument } from './document/parse.js';
import { CommandError, Exit, printWarning, systemCause } from './failure.js';
import { Service } from './service.js';

/**
 * Reads the OpenRPC document in a file, on standard input (`-`), at a URL, or behind an endpoint's `rpc.discover`. It
 * prints a warning for each flaw. Every `$ref` in a schema of the result names a schema in the same document.
 */
export async function readService(source: string, access: ServerAccess, json: RpcJson = JSON): Promise<Service> {
  const service = await readOutline(source, access, json);
  service.repairSchemas();
  service.warnings.forEach(printWarning);
  return service;
}

/** As `readService`, for a command that needs no schemas. It leaves them as they are, and prints nothing. */
export async function readOutline(source: string, access: ServerAccess, json: RpcJson = JSON): Promise<Service> {
  if (isUrl(source)) return new Service(await remoteDocument(source, access, json), redactUrl(source));
  const name = source === '-' ? 'standard input' : source;
  const bytes = await (source === '-' ? buffer(process.stdin) : readFile(source)).catch((error: unknown) => {
    throw new CommandError(Exit.File, `cannot read ${name}: ${systemCause(error)}`);
  });
  const content = parseDocument(bytes, name, json);
  const path = /^(-|\/dev\/(stdin|fd\/\d+))$/.test(source) ? undefined : realFile(source);
  return new Service(
    content,
    name,
    path === undefined ? undefined : bundle(new LocalFiles({ path, name, content }, json)),
  );
}

async function remoteDocument(url: string, access: ServerAccess, json: RpcJson): Promise<unknown> {
  if (/^https?:[^?#]*\.json([?#]|$)/i.test(url)) return download(url, access, json);
  const client = await connect(url, access, json);
  try {
    return await client.call('rpc.discover');
  } catch (error) {
    if (error instanceof MethodNotFoundError) {
      const missing = `${redactUrl(url)} has no rpc.discover; in a Nest app, the openRpc option turns it on`;
      // The docs option serves the document beside the endpoint, even without that method.
      const beside = url.replace(/^ws/i, 'http').replace(/\/?(?=[?#]|$)/, '/openrpc.json');
      return await download(beside, access, json).catch(() => Promise.reject(new CommandError(Exit.Refused, missing)));
    }
    // Something answered, but not as an endpoint: the URL may be that of the document itself.
    if (!(error instanceof RpcTransportError) || error.status === undefined) throw error;
    return await download(url, access, json).catch(() => Promise.reject(error));
  } finally {
    await client.close();
  }
}

async function download(url: string, { headers, timeout }: ServerAccess, json: RpcJson): Promise<unknown> {
  const unreachable = (error: Error): never => {
    throw new CommandError(Exit.Network, `cannot fetch ${redactUrl(url)}: ${messageOf(error.cause ?? error)}`);
  };
  // A redirect would take the caller's headers to a host that they were not meant for.
  const redirect = Object.keys(headers).length > 0 ? 'manual' : 'follow';
  const response = await fetch(url, { headers, redirect, signal: AbortSignal.timeout(timeout) }).catch(unreachable);
  const bytes = new Uint8Array(await response.arrayBuffer().catch(unreachable));
  if (response.ok) return parseDocument(bytes, redactUrl(url), json, charsetOf(response.headers.get('content-type')));
  const location = response.headers.get('location');
  const hint = location ? `, to ${location}` : '';
  throw new CommandError(Exit.Network, `cannot fetch ${redactUrl(url)}: HTTP status ${response.status}${hint}`);
}
