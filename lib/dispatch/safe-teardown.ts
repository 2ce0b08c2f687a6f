import { Observable, type Observer, Subscriber, Subscription, type TeardownLogic } from 'rxjs';
import { type Log, logFailure } from './log.js';

/** Is told of each teardown, and each operator's subscriber, that is added to a subscriber. */
export type AddListener = (subscriber: Subscription, added: TeardownLogic) => void;

/**
 * The app's `Observable`, with teardowns that log their failure under the name of `owner`. RxJS would throw it at
 * whoever ends the subscription: a timer, a socket's listener or a publisher, where it ends the process.
 */
export function withSafeTeardown<Value>(
  source: Observable<Value>,
  log: Log,
  owner: string,
  onAdd?: AddListener,
): Observable<Value> {
  return new Observable((destination) => {
    source.subscribe(new TeardownCatcher(destination, (error) => logTeardown(log, owner, error), onAdd));
  });
}

export function logTeardown(log: Log, owner: string, error: unknown): void {
  logFailure(log, `${owner} failed in a teardown`, error);
}

/** Runs a callback of the app's that nobody awaits, and reports what it throws or rejects with. */
export function runReporting(callback: () => unknown, onFailure: (error: unknown) => void): void {
  try {
    const result = callback();
    if (result instanceof Promise) result.catch(onFailure);
  } catch (error) {
    onFailure(error);
  }
}

/** Passes all on to `destination`, and reports the teardowns of its source that fail. */
export class TeardownCatcher<Value> extends Subscriber<Value> {
  constructor(
    destination: Observer<Value>,
    private readonly onFailure: (error: unknown) => void,
    onAdd?: AddListener,
  ) {
    super(destination);
    this.add = catchingAdd(onFailure, onAdd);
  }

  /** A teardown that is an object, and no function, throws only here. */
  override unsubscribe(): void {
    try {
      super.unsubscribe();
    } catch (error) {
      this.onFailure(error);
    }
  }
}

/**
 * A subscriber's `add` that catches what the teardown throws. Each operator adds its own subscriber to the next one, and
 * gets this `add` in turn, because an inner one, as of `mergeMap`, is torn down while the rest runs on.
 */
function catchingAdd(onFailure: (error: unknown) => void, onAdd: AddListener | undefined): Subscription['add'] {
  return function add(this: Subscription, teardown: TeardownLogic): void {
    if (teardown instanceof Subscriber) teardown.add = add;
    onAdd?.(this, teardown);
    const safe = typeof teardown === 'function' ? () => runReporting(teardown, onFailure) : teardown;
    try {
      Subscription.prototype.add.call(this, safe);
    } catch (error) {
      // A subscriber that has ended runs the teardown at once.
      onFailure(error);
    }
  };
}
