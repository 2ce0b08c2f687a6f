import type { Duplex } from 'node:stream';
import { Subject } from 'rxjs';
import type { RpcError } from '../../protocol/errors.js';
import { held } from '../../runtime/memory.js';
import { Caller } from '../caller.js';
import { limitError, type RpcLimits } from '../limits.js';
import { costOfConnection } from '../memory/message-cost.js';
import type { RpcIncomingRequest } from '../request.js';
import type { RunningCalls } from '../running-calls.js';
import type { CloseDetails, RpcServerConnectionEvent } from './connection-event.js';
import { Connection, type ConnectionParts } from './connection.js';
import type { Channel } from './outbox.js';

/** At shutdown, the milliseconds that a client gets to close its side once it has been sent everything. */
const CLOSE_WAIT = 500;

/** The open connections of an endpoint, over all its transports. */
export class Connections {
  readonly events = new Subject<RpcServerConnectionEvent>();
  /** Each connection, with the bytes that are counted for it. */
  private readonly all = new Map<Connection, number>();
  /** The sockets for which it is not yet decided whether they become connections. */
  private readonly waiting = new Set<Duplex>();
  private readonly limits: RpcLimits;
  private onEmpty: (() => void) | undefined;

  constructor(
    private readonly parts: ConnectionParts,
    private readonly running: RunningCalls,
  ) {
    this.limits = parts.budget.limits;
  }

  get size(): number {
    return this.all.size;
  }

  get subscriptions(): number {
    return [...this.all.keys()].reduce((sum, connection) => sum + connection.subscriptions.size, 0);
  }

  /** The error for a new connection if the server is full or closing. */
  refusal(bytes = costOfConnection({})): RpcError | undefined {
    const { limits, running } = this;
    if (running.closing) return limitError(limits, 'shutdownGrace');
    const isFull = this.all.size + this.waiting.size >= limits.maxConnections;
    if (isFull) return limitError(limits, 'maxConnections');
    return this.parts.budget.hasLastingRoom(bytes, 'connection') ? undefined : limitError(limits, 'maxBytesInFlight');
  }

  /**
   * Resolves to the error for a socket that gets no connection. While `decide` runs, the socket counts toward
   * `maxConnections`. If its client leaves meanwhile, it is destroyed and counts no longer.
   */
  async admit(
    socket: Duplex,
    decide: () => Promise<RpcError | undefined>,
    bytes = costOfConnection({}),
  ): Promise<RpcError | undefined> {
    const refusal = this.refusal(bytes);
    if (refusal) return refusal;
    held.lasting += bytes;
    const release = (): void => {
      if (this.waiting.delete(socket)) held.lasting -= bytes;
    };
    // While nothing reads the socket, it ends only if no message is left to answer.
    const destroy = (): void => void socket.destroy();
    this.waiting.add(socket.once('end', destroy).once('close', release));
    const denial = await decide().finally(release);
    socket.off('end', destroy).off('close', release);
    return denial ?? this.refusal(bytes);
  }

  open(channel: Channel, transport: string, request: RpcIncomingRequest): Connection {
    const connection = new Connection(this.parts, channel, new Caller(transport, request), this.remove);
    const bytes = costOfConnection(request.headers) + (channel.requestBytes ?? 0);
    this.all.set(connection, bytes);
    held.lasting += bytes;
    this.report('open', connection);
    return connection;
  }

  /** Tells each subscriber why its subscription ends, and closes every connection. Unsent data has until `dueAt`. */
  async close(dueAt: number): Promise<void> {
    for (const socket of this.waiting) socket.destroy();
    if (this.all.size === 0) return this.events.complete();
    const empty = new Promise<void>((resolve) => (this.onEmpty = resolve));
    const closing = limitError(this.limits, 'shutdownGrace');
    for (const connection of this.all.keys()) {
      connection.subscriptions.failAll(closing);
      connection.end();
    }
    const sweep = (): void => {
      for (const connection of this.all.keys()) {
        if (connection.channel.output.writableLength > 0 && performance.now() < dueAt) continue;
        connection.channel.destroy();
        connection.closed();
      }
    };
    const timer = setInterval(sweep, CLOSE_WAIT);
    await empty;
    clearInterval(timer);
    this.events.complete();
  }

  private report(type: 'open' | 'close', connection: Connection, details?: CloseDetails): void {
    const { transport, request } = connection.caller;
    this.events.next({ type, connection, transport, request: request as RpcIncomingRequest, ...details });
  }

  private readonly remove = (connection: Connection, details?: CloseDetails): void => {
    held.lasting -= this.all.get(connection) ?? 0;
    if (this.all.delete(connection)) this.report('close', connection, details);
    if (this.all.size === 0) this.onEmpty?.();
  };
}
