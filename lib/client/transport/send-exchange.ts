import { messageOf, RpcTransportError } from '../../protocol/errors.js';
import type { Exchange } from './exchange.js';
import type { MessageCodec } from './message-codec.js';
import { settleExchange } from './replies.js';
import type { RpcClientTransport } from './transport.js';

/** Hands a message to the transport, and settles its calls with the reply or the failure. It never throws. */
export function sendExchange(exchange: Exchange, transport: RpcClientTransport, codec: MessageCodec): void {
  const fail = (error: unknown): void => exchange.fail(transportError(error));
  try {
    transport.send(exchange).then((reply) => {
      try {
        settleExchange(exchange, reply, codec);
      } catch (error) {
        exchange.fail(error);
      }
    }, fail);
  } catch (error) {
    fail(error);
  }
}

function transportError(cause: unknown): RpcTransportError {
  return cause instanceof RpcTransportError ? cause : new RpcTransportError(messageOf(cause), { cause });
}
