import type { Call } from '../../dispatch/call.js';
import type { Caller } from '../../dispatch/caller.js';
import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import type { HttpReply } from '../../dispatch/endpoint.js';
import type { MessageReader } from '../../dispatch/messages/message-reader.js';
import { certainErrorReply, type ReplyFormat } from '../../dispatch/messages/reply-format.js';
import { chooseOverload } from '../../dispatch/methods/overloads.js';
import { InvalidRequestError, messageOf, MethodNotFoundError, ParseError, RpcError } from '../../protocol/errors.js';
import { JSON_TYPE } from '../../protocol/messages.js';
import { decodeText } from '../../protocol/text.js';
import type { MaybePromise } from '../../protocol/types.js';
import { type HttpResponse, rawResponse } from './adapter-objects.js';

const SUCCESS_HEADERS = { 'x-content-type-options': 'nosniff' };
/** An error has status 200 too, and must not be cached for as long as the method's results are. */
const ERROR_HEADERS = { ...SUCCESS_HEADERS, 'cache-control': 'no-store' };

/** Answers `GET /rpc?method=sum&params=[1,2]&id=1`. A method that is not marked `safe` is reported as not found. */
export function answerGet(
  { reader, writer, methods, dispatcher }: DispatchParts,
  caller: Caller,
): MaybePromise<HttpReply> {
  const call = readCall(reader, writer.jsonRpc2, caller);
  if (typeof call === 'string') return { status: 200, type: JSON_TYPE, headers: ERROR_HEADERS, body: call };

  const safe = methods.named(call.method).filter((method) => method.safe);
  if (safe.length === 0) call.refusal = new MethodNotFoundError();
  else call.target = safe.length === 1 ? safe[0] : chooseOverload(safe, call.params);

  const response = rawResponse(caller.response as HttpResponse);
  // The header is set before the call, so that the method can replace it.
  if (!response.headersSent) response.setHeader('cache-control', 'no-store');
  const toReply = (body: string | undefined): HttpReply => {
    return { status: 200, type: JSON_TYPE, headers: call.error ? ERROR_HEADERS : SUCCESS_HEADERS, body };
  };
  const reply = dispatcher.run(call);
  return reply instanceof Promise ? reply.then(toReply) : toReply(reply);
}

/** The query becomes the text that a POST would have had, so that the same checks and limits apply. */
function readCall(reader: MessageReader, format: ReplyFormat, caller: Caller): Call | string {
  let idText = 'null';
  try {
    const query = readQuery((caller.request as { url?: string }).url ?? '');
    idText = toIdText(query.get('id'));
    const method = query.get('method');
    if (method === undefined) throw new InvalidRequestError(undefined, { reason: 'The query must have "method"' });
    const params = toParamsText(query.get('params'));
    const message = reader.parse(
      `{"jsonrpc":"2.0","id":${idText},"method":${JSON.stringify(method)},"params":${params}}`,
    );
    if (message.error) throw message.error;
    return reader.read(message, message.value, 0, caller)!;
  } catch (error) {
    if (error instanceof RpcError) return certainErrorReply(format, idText, error);
    throw error;
  }
}

/** `URLSearchParams` would put U+FFFD for bytes that are not UTF-8, and call the method with that. */
function readQuery(url: string): Map<string, string> {
  const query = new Map<string, string>();
  const start = url.indexOf('?');
  for (const pair of start < 0 ? [] : url.slice(start + 1).split('&')) {
    const [, name, value] = /^(method|params|id)=(.*)$/s.exec(pair) ?? [];
    if (name === undefined) continue;
    if (query.has(name)) throw new InvalidRequestError(undefined, { reason: `The query has "${name}" twice` });
    try {
      query.set(name, decodeURIComponent(value.replaceAll('+', ' ')));
    } catch {
      throw new ParseError(undefined, { reason: `"${name}" is not percent-encoded UTF-8` });
    }
  }
  return query;
}

/** A number or a string in JSON stands for itself, and other text is a string. */
function toIdText(id: string | undefined): string {
  if (!id) return 'null';
  try {
    return ['number', 'string'].includes(typeof JSON.parse(id)) ? id.trim() : JSON.stringify(id);
  } catch {
    return JSON.stringify(id);
  }
}

/** JSON, or JSON in Base64, as the draft "JSON-RPC over HTTP" has it. */
function toParamsText(params: string | undefined): string {
  if (!params) return 'null';
  // In Base64 "[" becomes "W" and "{" becomes "e", and no JSON starts with either. A "+" was read as a space.
  const isBase64 = /^[We][\w /+-]+=*$/.test(params);
  const text = isBase64 ? decodeText(Buffer.from(params.replaceAll(' ', '+'), 'base64')) : params;
  try {
    // The params are parsed alone first, or they could add members to the request around it.
    JSON.parse(text);
    return text;
  } catch (error) {
    throw new ParseError(undefined, { reason: `"params" is not JSON: ${messageOf(error)}` });
  }
}
