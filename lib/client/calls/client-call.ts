import type { RpcId } from '../../protocol/messages.js';
import type { RpcCallOptions, RpcClientCall } from '../options.js';

/** A call as it goes through the client. */
export interface ClientCall extends RpcClientCall, Omit<RpcCallOptions, 'headers'> {
  /** The `path` of its contract. */
  readonly path?: string;
  /** Set where the caller chose it. */
  readonly id?: RpcId;
  /** Set where the result is a subscription's id. */
  readonly subscriber?: SubscriptionListener;
}

/** What a connection tells the subscription that a call opened. */
export interface SubscriptionListener {
  /** The method that ends it. */
  readonly unsubscribe: string;
  /** The server has named it. `stop` ends it there. */
  opened(stop: () => void): void;
  next(event: unknown): void;
  complete(): void;
  error(error: unknown): void;
  /** The connection was lost, or the server is closing it. */
  lost(error: unknown): void;
}

/** The headers that carry a trace across. */
export interface TraceHeaders {
  readonly headers: Readonly<Record<string, string>>;
  /** Equal for calls under one parent span. Only these may share a batch. */
  readonly parent: string;
}
