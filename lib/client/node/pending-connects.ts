import type { Socket } from 'node:net';
import type { buildConnector } from 'undici';

export type Connector = buildConnector.connector;

/**
 * Ends the attempts to connect that no request waits for. They have no timeout of their own, and undici cannot abort a
 * request that has no connection yet, so they would pile up and keep the process alive.
 */
export class PendingConnects {
  /** The requests that wait for a connection, oldest first, each with its serial number. */
  private readonly requests = new Map<object, number>();
  /** The sockets that are connecting, each with the serial number of the newest request that it may be for. */
  private readonly sockets = new Map<Socket, { newest: number; since: number }>();
  private serial = 0;

  /** The milliseconds for which the oldest socket has been connecting, or 0. */
  get longestWait(): number {
    const [oldest] = this.sockets.values();
    return oldest ? performance.now() - oldest.since : 0;
  }

  join(request: object): void {
    this.requests.set(request, ++this.serial);
  }

  leave(request: object): void {
    if (!this.requests.delete(request) || this.sockets.size === 0) return;
    const [oldest = Infinity] = this.requests.values();
    for (const [socket, { newest }] of this.sockets) {
      if (newest >= oldest) return;
      this.sockets.delete(socket);
      socket.destroy(new Error('No call waits for this connection'));
    }
  }

  watch(connect: (...args: Parameters<Connector>) => Socket | undefined): Connector {
    return (options, callback) => {
      let socket: Socket | undefined = undefined;
      socket = connect(options, (...outcome) => {
        if (socket) this.sockets.delete(socket);
        callback(...outcome);
      });
      if (socket) this.sockets.set(socket, { newest: this.serial, since: performance.now() });
    };
  }
}
