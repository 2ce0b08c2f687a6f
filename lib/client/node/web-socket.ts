import type { Socket } from 'node:net';
import type { RpcConnector } from '../connection/link.js';
import type { RpcClientOptions } from '../options.js';
import { serverName } from '../transport/address.js';
import { networkError, RpcNotSentError, tooLargeError } from '../transport/transport.js';
import { CLOSE_TIMEOUT, writeJoiner } from './socket.js';

const PING_INTERVAL = 30_000;

/** A server without WebSockets at a path treats the upgrade as a plain GET, and answers 404 or 405. */
function adviceOn(status: number | undefined): string {
  return status === 404 || status === 405
    ? '. Check the path of "url", and that the server takes WebSockets there: JsonRpcModule needs transports: [webSocket()]'
    : '';
}

/** Connects to a `ws:` or `wss:` URL. It follows no redirect. */
export function nodeWebSocketConnector(url: URL, { tls }: RpcClientOptions): RpcConnector {
  const name = serverName(url);
  return {
    carriesHeaders: true,
    async connect(listener, { headers, maxBytes }) {
      const { WebSocket } = await import('ws');
      const maxPayload = Math.min(maxBytes, 2 ** 31 - 1);
      const socket = new WebSocket(url, { ...(tls as object), headers, maxPayload, perMessageDeflate: false });
      const gone = new Promise<void>((resolve) => socket.once('close', () => resolve()));
      let stream: Socket;
      let join: (() => void) | undefined;
      let pings: NodeJS.Timeout | undefined;
      const lose = (cause: unknown): void => listener.closed(networkError(name, cause, pings !== undefined));
      socket.on('upgrade', (response) => (stream = response.socket));
      socket.on('open', () => {
        let bytesRead = -1;
        pings = setInterval(() => {
          if (stream.bytesRead === bytesRead) return lose('no answer to a ping');
          bytesRead = stream.bytesRead;
          socket.ping();
        }, PING_INTERVAL);
        listener.opened();
      });
      socket.on('message', (data) => listener.message(data as Buffer));
      socket.on('unexpected-response', (_, { statusCode: status }) =>
        listener.closed(
          new RpcNotSentError(`${name} refused the WebSocket (HTTP ${status})${adviceOn(status)}`, { status }),
        ),
      );
      socket.on('error', (error: Error & { code?: string }) =>
        error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' ? listener.closed(tooLargeError(maxBytes)) : lose(error),
      );
      socket.on('close', (code) => lose(`closed with code ${code}`));
      return {
        send(text, written) {
          (join ??= writeJoiner(stream))();
          socket.send(text, written);
        },
        async close() {
          clearInterval(pings);
          const timer = setTimeout(() => socket.terminate(), CLOSE_TIMEOUT);
          socket.close(1000);
          await gone;
          clearTimeout(timer);
        },
      };
    },
  };
}
