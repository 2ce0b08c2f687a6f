import { InvalidParamsError, MethodNotFoundError, RpcTransportError } from '../../protocol/errors.js';
import { isEventStream } from '../../protocol/event-stream.js';
import { isRecord } from '../../protocol/messages.js';
import { charsetOf } from '../../protocol/text.js';
import type { Attempt, Exchange } from './exchange.js';
import { hasError, idKey, type MessageCodec, type ServerMessage } from './message-codec.js';

const NOT_JSON = Symbol();

/** Settles each call of an exchange from the transport's reply. Throws if the message failed as a whole. */
export function settleExchange(exchange: Exchange, received: unknown, codec: MessageCodec): void {
  const { attempts, head } = exchange;
  const body = exchange.streamed ?? parseBody(received, codec, head?.contentType);
  const succeeded = !head || head.status < 300;
  // A gateway's `{"error": "Unauthorized"}` is JSON, but must not be mistaken for a JSON-RPC reply.
  const isReply = (value: unknown): value is ServerMessage =>
    isRecord(value) &&
    ('jsonrpc' in value || ('id' in value ? 'result' in value || 'error' in value : succeeded && 'result' in value));
  if (isReply(body) && !exchange.isBatch && !attempts[0].call.notification) {
    const key = idKey(body.id);
    // A lone call needs no pairing, so a server that leaves the id out is understood.
    if (key === undefined || key === idKey(attempts[0].request.id)) return settleAttempt(attempts[0], body, codec);
  }
  const replies = (Array.isArray(body) ? body : [body]).filter(isReply);
  if (replies.length === 1 && refusesAll(exchange, replies[0], Array.isArray(body), succeeded)) {
    const refusal = (): unknown => codec.error(replies[0].error);
    return exchange.fail(refusal(), refusal);
  }
  if (exchange.expectsReply ? replies.length === 0 : !succeeded) throw unusableResponseError(exchange, body);
  settleById(exchange, replies, codec);
}

/**
 * Whether a message's only reply is an error about all of it. The specification gives such an error the id `null`, but
 * gateways make up an id, and go-ethereum takes that of the first call.
 */
function refusesAll(exchange: Exchange, reply: ServerMessage, inArray: boolean, succeeded: boolean): boolean {
  if (!hasError(reply)) return false;
  const key = idKey(reply.id);
  if (key === undefined) return true;
  const keys = exchange.awaitedIds;
  const { code } = reply.error as { code?: unknown };
  // A gateway's `{"id": "request-7", "error": "Unauthorized"}` is no JSON-RPC error.
  if (!keys.includes(key)) return (keys.length > 0 || !succeeded) && ('jsonrpc' in reply || code !== undefined);
  return keys.length > 1 && !(inArray && (code === MethodNotFoundError.code || code === InvalidParamsError.code));
}

function parseBody(received: unknown, codec: MessageCodec, contentType: string | undefined): unknown {
  if (typeof received !== 'string' && !ArrayBuffer.isView(received)) return received;
  try {
    return codec.parse(received as string | Uint8Array, charsetOf(contentType));
  } catch {
    // The parser's error is dropped because it quotes the text, and a gateway's page may echo the request's headers.
    return NOT_JSON;
  }
}

function settleById({ attempts, head }: Exchange, replies: ServerMessage[], codec: MessageCodec): void {
  const byId = new Map<string | undefined, ServerMessage | null>();
  for (const reply of replies) {
    const key = idKey(reply.id);
    const earlier = byId.get(key);
    if (earlier === undefined) byId.set(key, reply);
    else if (earlier && key !== undefined && codec.write(earlier) !== codec.write(reply)) byId.set(key, null);
  }
  const withoutId = byId.get(undefined);
  const refusal = withoutId && hasError(withoutId) ? codec.error(withoutId.error) : undefined;
  for (const attempt of attempts) {
    const { method, notification } = attempt.call;
    const reply = notification ? undefined : byId.get(idKey(attempt.request.id));
    if (notification) attempt.resolve(undefined);
    else if (reply) settleAttempt(attempt, reply, codec);
    else {
      const problem = reply === null ? 'different replies with the id of' : 'no reply with the id of';
      attempt.fail(
        new RpcTransportError(`The server sent ${problem} ${method}`, { status: head?.status, cause: refusal }),
      );
    }
  }
}

function settleAttempt(attempt: Attempt, reply: ServerMessage, codec: MessageCodec): void {
  try {
    const { call, exchange } = attempt;
    const result = codec.result(reply, call.method, exchange?.head?.status);
    if (exchange?.events && !isEventStream(exchange.head?.contentType))
      throw new RpcTransportError(
        `${call.method} is no subscription: the server has sent a result, and no event stream`,
      );
    attempt.resolve(result);
  } catch (error) {
    attempt.fail(error);
  }
}

function unusableResponseError({ head }: Exchange, body: unknown): RpcTransportError {
  const what = body === undefined ? 'is empty' : body === NOT_JSON ? 'is not JSON' : 'is not JSON-RPC';
  const type = head?.contentType && body !== undefined ? `, ${head.contentType.split(';')[0]}` : '';
  const detail = head ? ` (HTTP ${head.status}${type})` : '';
  const advice = head?.status === 404 ? '. Check the path of "url"' : '';
  return new RpcTransportError(`The server's response ${what}${detail}${advice}`, { status: head?.status });
}
