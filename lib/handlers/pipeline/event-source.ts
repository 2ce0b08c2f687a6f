import { AsyncResource } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { isObservable, Observable, takeUntil } from 'rxjs';
import type { Subscription } from '../../dispatch/connections/subscription.js';

/** The values that are taken in one turn of the event loop. An iterable that never waits must not block other callers. */
const PULLS_PER_TURN = 256;

/** The events of what a subscription's handler returned. */
export function eventsOf(
  source: unknown,
  subscription: Subscription,
  onError: (error: unknown) => void,
): Observable<unknown> {
  if (isObservable(source)) return source;
  const iterate = (source as Partial<AsyncIterable<unknown>> | undefined)?.[Symbol.asyncIterator];
  if (typeof iterate !== 'function')
    throw new TypeError('An @RpcSubscription must return an Observable or an AsyncIterable');
  subscription.paced = true;
  return pulled(iterate.call(source), subscription, onError);
}

/** Takes the next value only when the connection has room for it. */
function pulled(
  iterator: AsyncIterator<unknown>,
  subscription: Subscription,
  onError: (error: unknown) => void,
): Observable<unknown> {
  let isOver = false;
  const finish = (): void => {
    if (isOver) return;
    isOver = true;
    (async () => iterator.return?.())().catch(onError);
  };
  // It may hold a listener or a cursor already, even if nothing ever subscribes.
  subscription.onClose(finish);

  return new Observable((subscriber) => {
    const pull = async (): Promise<void> => {
      for (let count = 1; ; count++) {
        await (count % PULLS_PER_TURN === 0 ? nextTurn() : undefined);
        await subscription.ready();
        if (isOver) return;
        const step = await iterator.next();
        if (step.done) return subscriber.complete();
        subscriber.next(step.value);
      }
    };
    pull().catch((error: unknown) => (subscriber.closed ? onError(error) : subscriber.error(error)));
    return finish;
  });
}

/** Passes events on in the subscriber's async context, so that its interceptors never run in that of whoever emits. */
export function inSubscribersContext(events: Observable<unknown>): Observable<unknown> {
  return new Observable((subscriber) => {
    const scope = new AsyncResource('RpcEvents');
    // `takeUntil` stops a source that emits without ever returning from `subscribe`.
    const closed = new Observable<void>((signal) => subscriber.add(() => signal.next()));
    events.pipe(takeUntil(closed)).subscribe({
      next: (value) => scope.runInAsyncScope(() => subscriber.next(value)),
      error: (error: unknown) => scope.runInAsyncScope(() => subscriber.error(error)),
      complete: () => scope.runInAsyncScope(() => subscriber.complete()),
    });
  });
}
