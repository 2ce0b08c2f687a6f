import type { RpcError } from '../protocol/errors.js';
import type { Params, RpcId } from '../protocol/messages.js';
import type { Caller } from './caller.js';
import type { ReplyFormat } from './messages/reply-format.js';
import type { Method } from './methods/method-description.js';

/** The client's end of a WebSocket, a socket or stdio, as a handler sees it. */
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
  /** The method's name on the wire. */
  abstract readonly method: string;
  /** The params as they were sent, not yet validated. */
  abstract readonly params: unknown[] | Record<string, unknown> | undefined;
  /** `'http'`, `'websocket'`, `'tcp'`, `'stdio'`, `'amqp'`, `'zeromq'`, `'xml-rpc'`, or `'custom'` for `handle`. */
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

/** A request on its way through the dispatcher. */
export class Call extends RpcCall {
  /** What `RPC-Timeout` allows, in milliseconds since the epoch. */
  callerDeadline: number | undefined = undefined;
  /** What the method allows, in milliseconds. */
  timeout = 0;
  /** The method, once it is found. A transport that offers other methods than the table's sets it beforehand. */
  target: Method | undefined = undefined;
  /** The message that it came in. A subscription holds its events until that is answered. */
  message: object | undefined = undefined;
  /** Its batch arrived before the server began to close, so it runs even if its turn comes after. */
  accepted = false;
  /** Set to answer with this error: before the call runs, or by `stop`. */
  refusal: RpcError | undefined = undefined;
  /** The error that it was answered with. */
  error: RpcError | undefined = undefined;
  onStop: (() => void) | undefined = undefined;
  private fixedDeadline: number | undefined = undefined;
  private abortReason: Error | undefined = undefined;
  private controller: AbortController | undefined = undefined;

  constructor(
    readonly method: string,
    public params: Params | undefined,
    readonly id: RpcId | undefined,
    /** The id as the reply will have it. */
    readonly idText: string,
    readonly caller: Caller,
    readonly format: ReplyFormat,
  ) {
    super();
  }

  get transport(): string {
    return this.caller.transport;
  }

  get connection(): RpcConnection | undefined {
    return this.caller.connection;
  }

  /** Counts from when it is first needed, at the latest when the call first waits: a synchronous one reads no clock. */
  get deadline(): number {
    const { timeout, callerDeadline: latest = Infinity } = this;
    // Before the call is admitted, only an observer asks.
    if (timeout === 0) return latest;
    return (this.fixedDeadline ??= Math.min(latest, Date.now() + timeout));
  }

  /** Made on first use: an `AbortController` costs more than a whole simple call. */
  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.abortReason) this.controller.abort(this.abortReason);
    }
    return this.controller.signal;
  }

  get aborted(): boolean {
    return this.abortReason !== undefined;
  }

  /** Tells the handler that nobody waits for it. */
  abort(reason: Error): void {
    if (this.abortReason) return;
    this.abortReason = reason;
    this.controller?.abort(reason);
  }

  /** Answers with this error now, whatever the handler goes on to do. */
  stop(error: RpcError): void {
    if (this.refusal) return;
    this.refusal = error;
    this.onStop?.();
    this.abort(error);
  }
}
