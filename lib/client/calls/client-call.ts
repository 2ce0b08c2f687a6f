import type { RpcId } from '../../protocol/messages.js';
import type { RpcCallOptions, RpcClientCall } from '../options.js';

/** A call as it goes through the client. */
export interface ClientCall extends RpcClientCall, Omit<RpcCallOptions, 'headers'> {
  /** The `path` of its contract. */
  readonly path?: string;
  /** Set only if the caller chose the id. */
  readonly id?: RpcId;
  /** Set if the call could not be built. It then fails with this error, and is not sent. */
  readonly failure?: unknown;
  /** Set if the call opens a subscription. Its result is then the subscription's id. */
  readonly subscriber?: SubscriptionListener;
  /** Set on what an interceptor passes on: the call before that interceptor, what it was shown, and what it passed. */
  readonly outer?: ClientCall;
  readonly shown?: RpcClientCall;
  readonly passed?: RpcClientCall;
}

/** What a connection tells the subscription that a call opened. */
export interface SubscriptionListener {
  /** The name of the server's method that ends the subscription. */
  readonly unsubscribe: string;
  /** Called when the server has replied with the subscription's id. `stop` unsubscribes on the server. */
  opened(stop: () => void): void;
  next(event: unknown): void;
  complete(): void;
  error(error: unknown): void;
  /** The connection was lost, or the server is closing it. */
  lost(error: unknown): void;
}

/** The headers that pass a call's trace context to the server. */
export interface TraceHeaders {
  readonly headers: Readonly<Record<string, string>>;
  /** Identifies the parent span. Only calls with the same parent may share a batch. */
  readonly parent: string;
}
