import { Observable, type Observer } from 'rxjs';
import { RpcError, RpcTimeoutError, RpcTransportError } from '../../protocol/errors.js';
import { UNSUBSCRIBE } from '../../protocol/messages.js';
import type { CallPipeline } from '../calls/call-pipeline.js';
import type { ClientCall, SubscriptionListener } from '../calls/client-call.js';
import { backoff, isBusy } from '../calls/retry.js';
import { follow, unfollow } from '../calls/signals.js';
import { assertUsage, type RpcCallOptions } from '../options.js';
import { errorOfCall } from '../transport/call-errors.js';
import { ReplyTooLargeError } from '../transport/transport.js';
import { ClientConnection, isDenial } from './client-connection.js';

type SubscribeOptions = Pick<RpcCallOptions, 'idKey' | 'onGap'> & { unsubscribe?: string };

/** The codes by which a server says that it is throttling, or unavailable for now. */
const TRY_LATER = [429, 503];

/** Returns the events of a subscribing call. The call is sent for each subscriber, and again after each reconnect. */
export function subscription(
  pipeline: CallPipeline,
  call: ClientCall,
  options: SubscribeOptions,
  revive = (event: unknown): unknown => event,
): Observable<unknown> {
  return new Observable((observer) => {
    const { signal } = call;
    const { idKey, onGap } = options;
    signal?.throwIfAborted();
    assertUsage(idKey === undefined || (idKey && typeof idKey === 'string'), '"idKey" must be the name of a member');
    assertUsage(onGap === undefined || typeof onGap === 'function', '"onGap" must be a function');
    pipeline.assertConnects('a subscription');
    const subscriber = new ClientSubscription(pipeline, call, options, revive, observer);
    const { subscriptions } = pipeline.transports;
    subscriptions.add(subscriber);
    if (signal) follow(signal, subscriber);
    subscriber.open();
    return () => {
      subscriptions.delete(subscriber);
      if (signal) unfollow(signal, subscriber);
      subscriber.end();
    };
  });
}

/** One subscriber's subscription, through all the connections or event streams that carry it in turn. */
class ClientSubscription implements SubscriptionListener {
  readonly unsubscribe: string;
  readonly idKey?: string;
  readonly #ended = new AbortController();
  /** Over HTTP each opening has headers of its own, which must be made as this subscriber's. */
  readonly #openAsSubscriber: () => void;
  #cursor?: string;
  /** The server has cursors. Any other server's events may have a member of that name, and it is sent none. */
  #hasCursors = false;
  #wasOpen = false;
  #failures = 0;
  /** Ends whatever is going on: the subscription on the server, a pause, or the wait for a connection. */
  #stop?: () => void;

  constructor(
    private readonly pipeline: CallPipeline,
    private readonly call: ClientCall,
    private readonly options: SubscribeOptions,
    private readonly revive: (event: unknown) => unknown,
    private readonly observer: Observer<unknown>,
  ) {
    this.unsubscribe = options.unsubscribe ?? UNSUBSCRIBE;
    this.idKey = options.idKey;
    const open = (): void => this.open();
    this.#openAsSubscriber = pipeline.platform.bindContext?.(open) ?? open;
  }

  /** An event stream has no way to ask for cursors later. */
  get cursor(): string | null | undefined {
    return this.#cursor ?? (this.#hasCursors || !this.#connection ? null : undefined);
  }

  get #connection(): ClientConnection | undefined {
    const transport = this.pipeline.transports.forPath(this.call.path);
    return transport instanceof ClientConnection ? transport : undefined;
  }

  open(): void {
    this.#stop = undefined;
    this.pipeline.call({ ...this.call, signal: this.#ended.signal, subscriber: this }).catch((error: unknown) => {
      if (this.#wasOpen && isWorthAnotherTry(error, this.#connection?.isOpen)) this.lost(error);
      else this.abort(error);
    });
  }

  /** Moves to a new event stream. One that is just being opened has fresh headers already. */
  reopen(): void {
    if (!this.#stop) return;
    this.#stop();
    this.#openAsSubscriber();
  }

  opened(stop: () => void, hasCursors: boolean): void {
    // An interceptor may have called `next` twice, which opens two subscriptions. Only the latest is kept.
    this.#stop?.();
    this.#stop = stop;
    // A server that was given a cursor says itself whether there is a gap.
    const isGap = this.#wasOpen && !(hasCursors && this.#cursor);
    [this.#wasOpen, this.#hasCursors, this.#failures] = [true, hasCursors, 0];
    if (isGap) this.moved(undefined, true);
  }

  next(event: unknown, cursor: unknown): void {
    this.moved(cursor, false);
    try {
      this.observer.next(this.revive(event));
    } catch (error) {
      this.abort(error);
    }
  }

  /** If `onGap` fails, the subscriber's state cannot be trusted, so that ends the subscription. */
  moved(cursor: unknown, isGap: boolean): void {
    this.#cursor = this.#hasCursors && typeof cursor === 'string' ? cursor : undefined;
    if (!isGap || this.#ended.signal.aborted) return;
    const { onGap } = this.options;
    new Promise((resolve) => resolve(onGap?.())).catch((error: unknown) => this.abort(error));
  }

  complete(): void {
    this.observer.complete();
  }

  error(error: unknown): void {
    this.abort(errorOfCall(error, this.call.method));
  }

  abort(error: unknown): void {
    this.observer.error(error);
  }

  lost(error: unknown): void {
    if (this.#ended.signal.aborted) return;
    const { reconnect } = this.pipeline.options;
    if (error && reconnect === false) return this.error(error);
    // A replay would bring the same event again, and for ever.
    if (error instanceof ReplyTooLargeError) this.#cursor = undefined;
    const connection = this.#connection;
    if (connection && !connection.isOpen) {
      // After a 401 the call is made all the same, so that an interceptor sees the refusal and can renew the token.
      const failed = (refusal: RpcTransportError): void => (refusal.status === 401 ? this.open() : this.error(refusal));
      this.#stop = connection.wait({ opened: () => this.open(), failed });
      return;
    }
    // On an open connection, the server is busy or throttling, or about to close it.
    const reopen = (): void => (connection?.isOpen ? this.open() : this.lost(error));
    const pause = backoff(typeof reconnect === 'object' && !connection ? reconnect : {}, this.#failures++);
    const timer = setTimeout(connection ? reopen : this.#openAsSubscriber, pause);
    this.#stop = () => clearTimeout(timer);
  }

  end(): void {
    this.#ended.abort();
    this.#stop?.();
  }
}

function isWorthAnotherTry(error: unknown, isConnected: boolean | undefined): boolean {
  if (error instanceof RpcError) return isBusy(error) || TRY_LATER.includes(error.code);
  return error instanceof RpcTransportError ? !isConnected && !isDenial(error) : error instanceof RpcTimeoutError;
}
