import type { Caller } from '../../dispatch/caller.js';
import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import { type HttpReply, type HttpRoute, RETRY_LATER } from '../../dispatch/endpoint.js';
import type { Message } from '../../dispatch/messages/message.js';
import type { ReplyWriter } from '../../dispatch/messages/reply-writer.js';
import type { RpcError } from '../../protocol/errors.js';
import { JSON_TYPE } from '../../protocol/messages.js';

/** The endpoint's own route: a message in each POST, and its reply with status 200. */
export function jsonRpcRoute(
  { reader, dispatcher, writer }: DispatchParts,
  path: string,
  emptyStatus: number,
): HttpRoute<Message> {
  const refuse = (status: number, error: RpcError): HttpReply => ({
    status,
    type: JSON_TYPE,
    body: writer.refusal(error),
  });
  const toReply = (body: string | undefined, caller: Caller): HttpReply =>
    body === undefined ? emptyReply(writer, caller, emptyStatus) : { status: 200, type: JSON_TYPE, body };
  return {
    path,
    transport: 'http',
    post: {
      contentTypes: /^\s*application\/(?:json(?:-rpc|rpc|request)?|[\w.-]+\+json)\s*(?:;|$)/i,
      suggestedType: 'application/json',
      takesForms: reader.isLegacy,
      parse: (bytes, charset) => reader.decode(bytes, charset),
      replace: (message, value) => reader.replace(message, value),
      serve(message, caller) {
        const reply = dispatcher.answer(message, caller);
        return reply instanceof Promise ? reply.then((body) => toReply(body, caller)) : toReply(reply, caller);
      },
      refuse,
    },
  };
}

/** The answer to a message that has no reply. */
export function emptyReply(writer: ReplyWriter, { turnedAway }: Caller, status: number): HttpReply {
  // An empty reply would acknowledge notifications that have not run.
  if (turnedAway) return { status: 503, type: JSON_TYPE, headers: RETRY_LATER, body: writer.refusal(turnedAway) };
  return { status };
}
