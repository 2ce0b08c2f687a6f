import { Observable } from 'rxjs';
import { RpcTransportError } from '../../protocol/errors.js';
import { UNSUBSCRIBE } from '../../protocol/messages.js';
import type { CallPipeline } from '../calls/call-pipeline.js';
import type { ClientCall, SubscriptionListener } from '../calls/client-call.js';
import { backoff, isBusy } from '../calls/retry.js';
import { follow, unfollow } from '../calls/signals.js';

/** Returns the events of a subscribing call. The call is sent for each subscriber, and again after each reconnect. */
export function subscription(
  pipeline: CallPipeline,
  call: ClientCall,
  unsubscribe = UNSUBSCRIBE,
  revive = (event: unknown): unknown => event,
): Observable<unknown> {
  return new Observable((observer) => {
    const { signal } = call;
    signal?.throwIfAborted();
    const connection = pipeline.connection(call.path, 'a subscription');
    const ended = new AbortController();
    let wasOpen = false;
    let failures = 0;
    /** Ends whatever is going on: the subscription on the server, a pause, or the wait for a connection. */
    let stop: (() => void) | undefined;

    const fail = (error: unknown): void => observer.error(error);
    const complete = (): void => observer.complete();
    const target = { abort: fail };
    const subscriber: SubscriptionListener = {
      unsubscribe,
      opened(close) {
        // An interceptor may have called `next` twice, which opens two subscriptions. Only the latest is kept.
        stop?.();
        stop = close;
        wasOpen = true;
        failures = 0;
      },
      next(event) {
        try {
          observer.next(revive(event));
        } catch (error) {
          fail(error);
        }
      },
      complete,
      error: fail,
      lost(error) {
        if (!connection.reconnects) return fail(error);
        if (!connection.isOpen) {
          stop = connection.wait({ opened: open, failed: fail });
          return;
        }
        // The server is busy, or about to close this connection.
        const timer = setTimeout(() => (connection.isOpen ? open() : subscriber.lost(error)), backoff({}, failures++));
        stop = () => clearTimeout(timer);
      },
    };
    const open = (): void => {
      stop = undefined;
      pipeline.call({ ...call, signal: ended.signal, subscriber }).catch((error: unknown) => {
        const isTransient = isBusy(error) || (error instanceof RpcTransportError && !connection.isOpen);
        if (wasOpen && isTransient && !observer.closed) subscriber.lost(error);
        else fail(error);
      });
    };

    connection.onClose.add(complete);
    if (signal) follow(signal, target);
    open();
    return () => {
      connection.onClose.delete(complete);
      if (signal) unfollow(signal, target);
      ended.abort();
      stop?.();
    };
  });
}
