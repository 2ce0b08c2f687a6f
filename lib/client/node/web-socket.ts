import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { charsetOf } from '../../protocol/text.js';
import { NORMAL_CLOSE, reportClose, type RpcConnector } from '../connection/link.js';
import type { RpcClientOptions } from '../options.js';
import { serverName } from '../transport/address.js';
import { keepBody, MAX_BODY } from '../transport/call-errors.js';
import { networkError, RpcNotSentError, tooLargeError } from '../transport/transport.js';
import { CLOSE_TIMEOUT, writeJoiner } from './socket.js';
import { USER_AGENT } from './undici.js';

const BODY_WAIT = 200;

/** A server without WebSockets at a path treats the upgrade as a plain GET, and answers 404 or 405. */
function adviceOn(status: number | undefined): string {
  return status === 404 || status === 405
    ? '. Check the path of "url", and that the server takes WebSockets there: JsonRpcModule needs transports: [webSocket()]'
    : '';
}

/** Resolves to as much as an error keeps of a refusal's body, or to what has come of it in a short while. */
function startOfBody(response: IncomingMessage): Promise<Buffer> {
  return new Promise((resolve) => {
    let body = Buffer.alloc(0);
    const finish = (): void => {
      clearTimeout(timer);
      resolve(body);
    };
    const timer = setTimeout(finish, BODY_WAIT);
    response.on('error', finish).on('end', finish);
    response.on('data', (chunk: Buffer) => {
      if (body.length < MAX_BODY) body = Buffer.concat([body, chunk]);
      if (body.length >= MAX_BODY) finish();
    });
  });
}

/** Connects to a `ws:` or `wss:` URL. It follows no redirect. */
export function nodeWebSocketConnector(url: URL, { tls, protocols = [] }: RpcClientOptions): RpcConnector {
  const name = serverName(url);
  return {
    carriesHeaders: true,
    async connect(listener, { headers: given, maxBytes }) {
      const headers = { 'user-agent': USER_AGENT, ...given };
      const { WebSocket } = await import('ws');
      const maxPayload = Math.min(maxBytes, 2 ** 31 - 1);
      // Without `closeTimeout`, ws would wait 30 seconds for a server that sends its close frame and keeps the socket.
      const settings = {
        ...(tls as object),
        headers,
        maxPayload,
        perMessageDeflate: false,
        closeTimeout: CLOSE_TIMEOUT,
      };
      const socket = new WebSocket(url, [protocols].flat(), settings);
      const gone = new Promise<void>((resolve) => socket.once('close', () => resolve()));
      let stream: Socket;
      let join: (() => void) | undefined;
      let isOpen = false;
      const lose = (cause: unknown): void => listener.closed(networkError(name, cause, isOpen));
      socket.on('upgrade', (response) => (stream = response.socket));
      socket.on('open', () => {
        isOpen = true;
        listener.opened();
      });
      socket.on('message', (data) => listener.message(data as Buffer));
      socket.on('unexpected-response', (_, response) => {
        const { statusCode: status, headers: head } = response;
        const error = new RpcNotSentError(`${name} refused the WebSocket (HTTP ${status})${adviceOn(status)}`, {
          status,
        });
        void startOfBody(response).then((body) => {
          keepBody(error, body, charsetOf(head['content-type']));
          listener.closed(error);
        });
      });
      socket.on('error', (error: Error & { code?: string }) =>
        error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH' ? listener.closed(tooLargeError(maxBytes)) : lose(error),
      );
      socket.on('close', (code, reason) => reportClose(listener, name, { code, reason: reason.toString() }, isOpen));
      return {
        closeFrame: NORMAL_CLOSE,
        ping: () => socket.ping(),
        bytesRead: () => stream.bytesRead,
        send(text, written) {
          (join ??= writeJoiner(stream))();
          socket.send(text, written);
        },
        async close() {
          const timer = setTimeout(() => socket.terminate(), CLOSE_TIMEOUT);
          socket.close(NORMAL_CLOSE.code);
          await gone;
          clearTimeout(timer);
        },
      };
    },
  };
}
