import type { RpcId } from '../protocol/messages.js';

/** The client's end of a WebSocket, an event stream, a socket or stdio, as a handler sees it. */
export interface RpcConnection {
  /** Kept between the calls of this connection, for instance after a login. */
  readonly state: Record<string, unknown>;
  /** Sends the client a notification. Does nothing once the connection is closed. */
  notify(method: string, params?: object): void;
  /** Calls a method of the client. The timeout, in milliseconds, defaults to `limits.timeout`. */
  call<Result = unknown>(
    method: string,
    params?: object,
    options?: { timeout?: number; signal?: AbortSignal },
  ): Promise<Result>;
  /** Closes the connection, after the replies that are ready. */
  close(): void;
}

/** One call. A handler gets it with `@RpcContext()`, and a guard or other enhancer with `RpcCall.from(context)`. */
export abstract class RpcCall {
  /** The request's id, or `undefined` for a notification. */
  abstract readonly id: RpcId | undefined;
  /** The method's name on the wire: its main name, also where the caller used an alias. */
  abstract readonly method: string;
  /** The params as they were sent, not yet validated. */
  abstract readonly params: unknown[] | Record<string, unknown> | undefined;
  /** `'http'`, `'websocket'`, `'event-stream'`, `'tcp'`, `'stdio'`, `'amqp'`, `'zeromq'`, `'xml-rpc'`, or `'custom'` for `handle`. */
  abstract readonly transport: string;
  /** Aborts at the deadline, when the caller cancels or goes away, and when a subscription ends. */
  abstract readonly signal: AbortSignal;
  /** When the call times out, in milliseconds since the epoch. */
  abstract readonly deadline: number;
  /** The connection that the call came on, on transports that have one. */
  abstract readonly connection: RpcConnection | undefined;

  /** The call behind an `ExecutionContext` or `ArgumentsHost`, or `undefined` on a REST route. */
  static from(context: { getArgByIndex(index: number): unknown }): RpcCall | undefined {
    const call = context.getArgByIndex(2);
    return call instanceof RpcCall ? call : undefined;
  }
}
