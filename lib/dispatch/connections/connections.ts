import type { RpcError } from '../../protocol/errors.js';
import type { Dispatcher } from '../dispatcher.js';
import { limitError } from '../limits.js';
import type { RpcIncomingRequest } from '../request.js';
import { Connection } from './connection.js';
import type { Channel } from './outbox.js';

/** How long a peer that has all its data gets to close its side. */
const FAREWELL = 500;

/** The open connections of an endpoint, over all its transports. */
export class Connections {
  private readonly all = new Set<Connection>();
  private onEmpty: (() => void) | undefined;

  constructor(private readonly dispatcher: Dispatcher) {}

  get size(): number {
    return this.all.size;
  }

  get subscriptions(): number {
    return [...this.all].reduce((sum, connection) => sum + connection.subscriptions.size, 0);
  }

  /** Why no connection can be opened now, if so. */
  refusal(): RpcError | undefined {
    const { limits, running } = this.dispatcher;
    if (running.closing) return limitError(limits, 'shutdownGrace');
    return this.all.size >= limits.maxConnections ? limitError(limits, 'maxConnections') : undefined;
  }

  open(channel: Channel, transport: string, request: RpcIncomingRequest): Connection {
    const connection = new Connection(this.dispatcher, channel, transport, request, this.remove);
    this.all.add(connection);
    return connection;
  }

  /** Tells each subscriber why its subscription ends, and closes. What is unsent has until the deadline. */
  async close(deadline: number): Promise<void> {
    if (this.all.size === 0) return;
    const empty = new Promise<void>((resolve) => (this.onEmpty = resolve));
    const closing = limitError(this.dispatcher.limits, 'shutdownGrace');
    for (const connection of this.all) {
      connection.subscriptions.failAll(closing);
      connection.end();
    }
    const sweep = (): void => {
      for (const connection of this.all) {
        if (connection.channel.output.writableLength > 0 && Date.now() < deadline) continue;
        connection.channel.destroy();
        connection.closed();
      }
    };
    const timer = setInterval(sweep, FAREWELL);
    await empty;
    clearInterval(timer);
  }

  private readonly remove = (connection: Connection): void => {
    this.all.delete(connection);
    if (this.all.size === 0) this.onEmpty?.();
  };
}
