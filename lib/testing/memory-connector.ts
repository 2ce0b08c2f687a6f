import { PassThrough } from 'node:stream';
import type { RpcConnector } from '../client/connection/link.js';
import { frameWriter, readFrames } from '../client/node/socket.js';
import type { InjectedServer } from '../endpoint/injected-server.js';
import { RpcTransportError } from '../protocol/errors.js';
import { afterMicrotasks } from '../runtime/next-tick.js';
import { StreamChannel } from '../transports/stream/stream-channel.js';

/** Joins a client to an endpoint by two streams in memory, through the code that serves real sockets. */
export function memoryConnector(server: InjectedServer, caller: { address: string; user?: unknown }): RpcConnector {
  return {
    carriesHeaders: true,
    async connect(listener, { headers, maxBytes }) {
      // An empty message runs nothing, but waits for the methods, and throws where the app has not started.
      await server.handle('');
      const endpoint = server.endpoint.forTransports;
      const refusal = endpoint.connections.refusal();
      if (refusal) throw refusal;
      const [up, down] = [new PassThrough(), new PassThrough()];
      const request = endpoint.newRequest({ ...caller, headers });
      const connection = new StreamChannel(up, down, 'newline').serve(endpoint, 'custom', request);
      readFrames(down, 'newline', maxBytes, listener);
      down.on('close', () => listener.closed(new RpcTransportError('The server closed the connection')));
      // The listener is told only once the client has the link. This uses a tick, since tests may have faked the timers.
      afterMicrotasks(() => listener.opened());
      return {
        send: frameWriter(up, 'newline'),
        async close() {
          up.destroy();
          down.destroy();
          connection.closed();
        },
      };
    },
  };
}
