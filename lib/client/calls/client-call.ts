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
  /** The member of an event's `params` that holds the id, where that is not `subscription`. */
  readonly idKey?: string;
  /** The member `cursor` of the subscribing request. `null` asks for cursors, and `undefined` leaves it out. */
  readonly cursor: string | null | undefined;
  /** Called when the server has replied with the subscription's id. `stop` unsubscribes on the server. */
  opened(stop: () => void, hasCursors: boolean): void;
  /** The cursor replaces the one before, also where it is missing. */
  next(event: unknown, cursor: unknown): void;
  /** The server has sent a cursor without an event. */
  moved(cursor: unknown, isGap: boolean): void;
  complete(): void;
  error(error: unknown): void;
  /** The connection was lost, or the server is closing it. Without an error: it should open again, though nothing has failed. */
  lost(error: unknown): void;
}

/** The headers that pass a call's trace context to the server. */
export interface TraceHeaders {
  readonly headers: Readonly<Record<string, string>>;
  /** Identifies the parent span. Only calls with the same parent may share a batch. */
  readonly parent: string;
}
