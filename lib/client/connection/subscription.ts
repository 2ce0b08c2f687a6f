import { Observable } from 'rxjs';
import { RpcError, RpcTimeoutError, RpcTransportError } from '../../protocol/errors.js';
import { UNSUBSCRIBE } from '../../protocol/messages.js';
import type { CallPipeline } from '../calls/call-pipeline.js';
import type { ClientCall } from '../calls/client-call.js';
import { backoff, isBusy } from '../calls/retry.js';
import { follow, unfollow } from '../calls/signals.js';
import { assertUsage } from '../options.js';
import { errorOfCall } from '../transport/call-errors.js';
import { isDenial } from './client-connection.js';
import type { EventReceiver } from './open-subscriptions.js';

/** The codes by which a server says that it is throttling, or unavailable for now. */
const TRY_LATER = [429, 503];

/** Returns the events of a subscribing call. The call is sent for each subscriber, and again after each reconnect. */
export function subscription(
  pipeline: CallPipeline,
  call: ClientCall,
  { unsubscribe = UNSUBSCRIBE, idKey }: { unsubscribe?: string; idKey?: string },
  revive = (event: unknown): unknown => event,
): Observable<unknown> {
  return new Observable((observer) => {
    const { signal } = call;
    signal?.throwIfAborted();
    assertUsage(idKey === undefined || (idKey && typeof idKey === 'string'), '"idKey" must be the name of a member');
    const connection = pipeline.connection(call.path, 'a subscription');
    const ended = new AbortController();
    let wasOpen = false;
    let failures = 0;
    /** Ends whatever is going on: the subscription on the server, a pause, or the wait for a connection. */
    let stop: (() => void) | undefined;

    const fail = (error: unknown): void => observer.error(error);
    const failByServer = (error: unknown): void => fail(errorOfCall(error, call.method));
    const complete = (): void => observer.complete();
    const target = { abort: fail };
    const subscriber: EventReceiver = {
      unsubscribe,
      idKey,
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
      error: failByServer,
      lost(error) {
        if (observer.closed) return;
        if (error && !connection.reconnects) return failByServer(error);
        if (!connection.isOpen) {
          // After a 401 the call is made all the same, so that an interceptor sees the refusal and can renew the token.
          const failed = (refusal: RpcTransportError): void =>
            refusal.status === 401 ? open() : failByServer(refusal);
          stop = connection.wait({ opened: open, failed });
          return;
        }
        // The server is busy or throttling, or about to close this connection.
        const timer = setTimeout(() => (connection.isOpen ? open() : subscriber.lost(error)), backoff({}, failures++));
        stop = () => clearTimeout(timer);
      },
    };
    const open = (): void => {
      stop = undefined;
      pipeline.call({ ...call, signal: ended.signal, subscriber }).catch((error: unknown) => {
        if (wasOpen && isWorthAnotherTry(error, connection.isOpen)) subscriber.lost(error);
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

function isWorthAnotherTry(error: unknown, isConnected: boolean): boolean {
  if (error instanceof RpcError) return isBusy(error) || TRY_LATER.includes(error.code);
  return error instanceof RpcTransportError ? !isConnected && !isDenial(error) : error instanceof RpcTimeoutError;
}
