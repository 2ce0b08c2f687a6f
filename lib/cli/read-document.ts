import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import { messageOf, MethodNotFoundError, RpcTransportError } from '../protocol/errors.js';
import { isRecord, type RpcJson } from '../protocol/messages.js';
import { charsetOf, decodeText } from '../protocol/text.js';
import { connect, isUrl, type ServerAccess, redactUrl } from './connect.js';
import { CommandError, Exit, systemCause } from './failure.js';
import { jsonFault } from './json-text.js';
import { Service } from './service.js';

/** Reads the OpenRPC document in a file, on standard input (`-`), at a URL, or behind an endpoint's `rpc.discover`. */
export async function readService(source: string, access: ServerAccess, json: RpcJson = JSON): Promise<Service> {
  if (isUrl(source)) return new Service(await remoteDocument(source, access, json), redactUrl(source));
  const name = source === '-' ? 'standard input' : source;
  const bytes = await (source === '-' ? buffer(process.stdin) : readFile(source)).catch((error: unknown) => {
    throw new CommandError(Exit.File, `cannot read ${name}: ${systemCause(error)}`);
  });
  return new Service(parse(bytes, name, json), name);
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
  if (response.ok) return parse(bytes, redactUrl(url), json, charsetOf(response.headers.get('content-type')));
  const location = response.headers.get('location');
  const hint = location ? `, to ${location}` : '';
  throw new CommandError(Exit.Network, `cannot fetch ${redactUrl(url)}: HTTP status ${response.status}${hint}`);
}

function parse(bytes: Uint8Array, name: string, json: RpcJson, charset?: string): unknown {
  let text: string;
  try {
    text = decodeText(bytes, charset);
  } catch {
    throw new CommandError(Exit.File, `${name}:${encodingFault(bytes)}; save it as UTF-8`);
  }
  let value: unknown;
  try {
    value = json.parse(text);
  } catch {
    if (/^(---\s|openrpc\s*:)/m.test(text))
      throw new CommandError(Exit.File, `${name}: it is YAML; convert it to JSON`);
    if (text.includes('\0'))
      throw new CommandError(Exit.File, `${name}: it is neither UTF-8 nor UTF-16; save it as UTF-8`);
    throw new CommandError(Exit.File, `${name}:${jsonFault(text)}`);
  }
  // A file saved from rpc.discover with `curl` holds the whole reply, so the document is its `result`.
  return isRecord(value) && 'jsonrpc' in value && isRecord(value.result) ? value.result : value;
}

function encodingFault(bytes: Uint8Array): string {
  if (bytes.includes(0)) return ' it is neither UTF-8 nor UTF-16';
  const lines = new TextDecoder().decode(bytes).split('\uFFFD', 1)[0].split('\n');
  return `${lines.length}:${lines[lines.length - 1].length + 1}: a byte is not valid UTF-8`;
}
