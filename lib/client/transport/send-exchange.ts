import { messageOf, RpcTransportError } from '../../protocol/errors.js';
import { ClientConnection } from '../connection/client-connection.js';
import { StreamSession } from '../connection/stream-session.js';
import { copyError } from './call-errors.js';
import type { Exchange } from './exchange.js';
import { settleExchange } from './replies.js';
import type { RpcClientTransport } from './transport.js';

/** Hands a message to the transport, and settles its calls with the reply or the failure. It never throws. */
export function sendExchange(exchange: Exchange, transport: RpcClientTransport): void {
  const fail = (error: unknown): void => exchange.fail(transportError(error, transport));
  try {
    const { subscriber } = exchange.attempts[0].call;
    const session = subscriber && !(transport instanceof ClientConnection) && new StreamSession(exchange, subscriber);
    const response = transport.send(exchange);
    (session ? session.reply(response) : response).then((reply) => {
      try {
        exchange.received = reply;
        settleExchange(exchange, reply, exchange.codec);
      } catch (error) {
        exchange.fail(error);
      }
    }, fail);
  } catch (error) {
    fail(error);
  }
}

function transportError(cause: unknown, transport: RpcClientTransport): RpcTransportError {
  if (!(cause instanceof RpcTransportError)) return new RpcTransportError(messageOf(cause), { cause });
  // A connection gives the same error to its subscriptions, which must not get this call's method with it.
  return transport instanceof ClientConnection ? copyError(cause) : cause;
}
