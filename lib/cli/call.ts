import { readFile } from 'node:fs/promises';
import { buffer } from 'node:stream/consumers';
import type { RpcClientInterceptorFn } from '../client/options.js';
import { Code, NEEDS_CONNECTION, RpcError, RpcNotSentError } from '../protocol/errors.js';
import { isEventStream } from '../protocol/event-stream.js';
import { isRecord, type Params } from '../protocol/messages.js';
import { decodeText } from '../protocol/text.js';
import { connect, isUrl, type ServerAccess } from './connect.js';
import { CommandError, Exit, printableLine, printable, printWarning, systemCause } from './failure.js';
import { exactJson, jsonFault } from './json-text.js';
import { readOutline } from './read-document.js';
import type { DocumentMethod, DocumentSignature } from './service.js';

export interface CallOptions extends ServerAccess {
  notify?: boolean;
  subscribe?: boolean;
}

export async function call(url: string, method: string, text: string | undefined, options: CallOptions): Promise<void> {
  const params = await readParams(text);
  if (!/^https?:/i.test(url)) return send(url, method, params, options);
  if (options.subscribe) return subscribeAtHttpUrl(url, method, params, options);
  try {
    await send(url, method, params, options);
  } catch (error) {
    // Other servers may use this code for their own errors, so the call is repeated only if it is known to be a subscription.
    if (!(error instanceof RpcError) || error.code !== Code.NeedsConnection) throw error;
    if (await subscriptionOf(url, method, options)) await subscribeAtHttpUrl(url, method, params, options);
    else if (error.message === NEEDS_CONNECTION) await send(url, method, params, { ...options, subscribe: true });
    else throw error;
  }
}

/** Takes an event stream where the server has them, and otherwise the WebSocket that shares the endpoint's path and port. */
async function subscribeAtHttpUrl(
  url: string,
  method: string,
  params: Params | undefined,
  given: CallOptions,
): Promise<void> {
  const options = { ...given, subscribe: true };
  let hasStreams = false;
  const noteStream: RpcClientInterceptorFn = (sent, next) =>
    next().finally(() => (hasStreams ||= isEventStream(sent.response?.headers['content-type']?.toString())));
  try {
    await send(url, method, params, options, noteStream);
  } catch (overHttp) {
    if (hasStreams) throw overHttp;
    await send(url.replace(/^http/i, 'ws'), method, params, options).catch((error: unknown) => {
      const isRefusal = overHttp instanceof RpcError && overHttp.code !== Code.NeedsConnection;
      throw isRefusal && error instanceof RpcNotSentError ? overHttp : error;
    });
  }
}

/** Prints a line for each method of the service. */
export async function list(url: string, access: ServerAccess): Promise<void> {
  const { methods, warnings } = await readOutline(url, access);
  warnings.forEach(printWarning);
  const rows = methods.flatMap((method) => method.signatures.map((signature) => row(method, signature)));
  const width = Math.min(Math.max(0, ...rows.map(([usage]) => usage.length)), 48);
  for (const [usage, notes] of rows) console.log(`${usage.padEnd(width)}  ${notes}`.trimEnd());
}

function row(
  { name, subscription }: DocumentMethod,
  { params, summary, description, deprecated }: DocumentSignature,
): string[] {
  const names = params.map((param) => (param.rest ? `...${param.name}` : param.name + (param.required ? '' : '?')));
  const notes = [
    subscription && '[subscription]',
    deprecated && '[deprecated]',
    summary ?? description?.split('\n')[0],
  ];
  return [printable(`${name}(${names.join(', ')})`), printableLine(notes.filter(Boolean).join(' '))];
}

async function send(
  url: string,
  method: string,
  params: Params | undefined,
  options: CallOptions,
  interceptor?: RpcClientInterceptorFn,
): Promise<void> {
  // On a connection a subscription's first reply looks like any result, so only the document can tell.
  const subscription = /^http/i.test(url) || options.notify ? undefined : await subscriptionOf(url, method, options);
  const client = await connect(url, options, exactJson, interceptor && [interceptor]);
  const onGap = (): void => console.error('nestjs-jsonrpc: events may have been lost here');
  try {
    if (options.notify) await client.notify(method, params);
    else if (!subscription && !options.subscribe) print(await client.call(method, params), 2);
    else
      await client
        .subscribe(method, params, { unsubscribe: subscription?.unsubscribe, onGap })
        .forEach((event) => print(event));
  } finally {
    await client.close();
  }
}

async function subscriptionOf(
  url: string,
  name: string,
  access: ServerAccess,
): Promise<DocumentMethod['subscription']> {
  if (!isUrl(url)) return undefined;
  try {
    return (await readOutline(url, access)).methods.find((method) => method.name === name)?.subscription;
  } catch (error) {
    if (error instanceof RpcError || error instanceof CommandError) return undefined;
    throw error;
  }
}

function print(value: unknown, indent?: number): void {
  console.log(exactJson.stringify(value, indent).split('\n').map(printable).join('\n'));
}

/** Params are JSON: written out, in a file (`@name`) or on standard input (`-`). */
async function readParams(given: string | undefined): Promise<Params | undefined> {
  if (given === undefined) return undefined;
  let text = given;
  if (given === '-' || given.startsWith('@')) {
    try {
      text = decodeText(await (given === '-' ? buffer(process.stdin) : readFile(given.slice(1))));
    } catch (error) {
      const cause = error instanceof RpcError ? 'it is neither UTF-8 nor UTF-16' : systemCause(error);
      throw new CommandError(Exit.File, `cannot read the params from ${given.replace(/^@/, '')}: ${cause}`);
    }
  }
  const advice = `write them like '[1, "a"]' or '{"id": 1}'`;
  let params: unknown;
  try {
    params = exactJson.parse(text);
  } catch {
    throw new CommandError(Exit.Usage, `params:${jsonFault(text)}; ${advice}`);
  }
  if (Array.isArray(params) || isRecord(params)) return params;
  throw new CommandError(Exit.Usage, `params are an array or an object: ${advice}`);
}
