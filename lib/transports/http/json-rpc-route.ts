import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import type { HttpReply, HttpRoute } from '../../dispatch/endpoint.js';
import type { Message } from '../../dispatch/messages/message-reader.js';
import { JSON_TYPE } from '../../protocol/messages.js';

/** The endpoint's own route: a message in each POST, and its reply with status 200. */
export function jsonRpcRoute(
  { reader, dispatcher, writer }: DispatchParts,
  path: string,
  emptyStatus: number,
): HttpRoute<Message> {
  const toReply = (body: string | undefined): HttpReply =>
    body === undefined ? { status: emptyStatus } : { status: 200, type: JSON_TYPE, body };
  return {
    path,
    transport: 'http',
    post: {
      contentTypes: /^\s*application\/(?:json(?:-rpc|rpc|request)?|[\w.-]+\+json)\s*(?:;|$)/i,
      suggestedType: 'application/json',
      parse: (bytes, charset) => reader.decode(bytes, charset),
      replace: (message, value) => reader.replace(message, value),
      serve(message, caller) {
        const reply = dispatcher.answer(message, caller);
        return reply instanceof Promise ? reply.then(toReply) : toReply(reply);
      },
      refuse: (status, error) => ({ status, type: JSON_TYPE, body: writer.refusal(error) }),
    },
  };
}
