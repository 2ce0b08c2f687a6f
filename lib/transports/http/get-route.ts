import type { Caller } from '../../dispatch/caller.js';
import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import type { HttpReply } from '../../dispatch/endpoint.js';
import type { MessageReader } from '../../dispatch/messages/message-reader.js';
import type { Message } from '../../dispatch/messages/message.js';
import { certainErrorReply, type ReplyFormat } from '../../dispatch/messages/reply-format.js';
import { InvalidRequestError, messageOf, ParseError, RpcError } from '../../protocol/errors.js';
import { JSON_TYPE } from '../../protocol/messages.js';
import { decodeText } from '../../protocol/text.js';
import type { MaybePromise } from '../../protocol/types.js';
import { type HttpResponse, rawResponse } from './adapter-objects.js';
import { emptyReply } from './json-rpc-route.js';
import { messageField, urlField, withoutBase64 } from './url-fields.js';

const CACHEABLE = { 'x-content-type-options': 'nosniff' };
/** An error has status 200 too, and must not be cached for as long as the method's results are. */
const UNCACHEABLE = { ...CACHEABLE, 'cache-control': 'no-store' };

const utf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/**
 * Answers `GET /rpc?method=sum&params=[1,2]&id=1`, and `GET /rpc?json=` with a whole request or batch. A method that is not
 * marked `safe` is reported as not found.
 */
export function answerGet(
  { reader, writer, safeDispatcher }: DispatchParts,
  caller: Caller,
  emptyStatus: number,
): MaybePromise<HttpReply> {
  const message = readMessage(reader, writer.jsonRpc2, (caller.request as { url?: string }).url ?? '');
  if (typeof message === 'string') return { status: 200, type: JSON_TYPE, headers: UNCACHEABLE, body: message };

  const response = rawResponse(caller.response as HttpResponse);
  // The header is set before the call, so that the method can replace it.
  if (!response.headersSent) response.setHeader('cache-control', 'no-store');
  // A batch is never cached: one method's `public` would also cover the results of the others.
  let mayCache = false;
  if (!Array.isArray(message.value)) caller.onCallEnd = ({ error }) => (mayCache = !error);
  const toReply = (body: string | undefined): HttpReply => {
    if (body !== undefined) return { status: 200, type: JSON_TYPE, headers: mayCache ? CACHEABLE : UNCACHEABLE, body };
    const empty = emptyReply(writer, caller, emptyStatus);
    return { ...empty, headers: { ...empty.headers, ...UNCACHEABLE } };
  };
  const reply = safeDispatcher.answer(message, caller);
  return reply instanceof Promise ? reply.then(toReply) : toReply(reply);
}

/** The query becomes the text that a POST would have had, so that the same checks and limits apply. Or else an error reply. */
function readMessage(reader: MessageReader, format: ReplyFormat, url: string): Message | string {
  const query = url.includes('?') ? url.slice(url.indexOf('?') + 1) : '';
  let idText = 'null';
  try {
    const [method, params, id] = ['method', 'params', 'id'].map((name) => textField(query, name));
    // Beside `method`, a `json` or `data` is the app's own.
    const whole = method === undefined && messageField((name) => urlField(query, name));
    if (whole && params === undefined) return reader.decode(withoutBase64(whole));
    idText = toIdText(id);
    if (method === undefined) {
      const reason = 'The query must have "method" and its "params", or else a whole request as "json" or "data"';
      throw new InvalidRequestError(undefined, { reason });
    }
    const message = reader.parse(
      `{"jsonrpc":"2.0","id":${idText},"method":${JSON.stringify(method)},"params":${toParamsText(params)}}`,
    );
    if (message.error) throw message.error;
    return message;
  } catch (error) {
    if (error instanceof RpcError) return certainErrorReply(format, idText, error);
    throw error;
  }
}

function textField(query: string, name: string): string | undefined {
  const bytes = urlField(query, name);
  try {
    return bytes && utf8.decode(bytes);
  } catch {
    throw new ParseError(undefined, { reason: `"${name}" is not percent-encoded UTF-8` });
  }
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

function toParamsText(params: string | undefined): string {
  if (!params) return 'null';
  const text = decodeText(withoutBase64(Buffer.from(params)));
  try {
    // The params are parsed alone first, or they could add members to the request around it.
    JSON.parse(text);
    return text;
  } catch (error) {
    throw new ParseError(undefined, { reason: `"params" is not JSON: ${messageOf(error)}` });
  }
}
