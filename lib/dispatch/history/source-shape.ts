import { Subscriber, Subscription } from 'rxjs';

/**
 * Learns how a subscription's source is put together. RxJS adds each operator's subscriber, each inner subscription and
 * each timer to the subscriber after it, so what is added shows which sources there are, and which work is still pending.
 */
export class SourceShape {
  /** Something beside the topic is subscribed to, such as the notifier of `takeUntil` or a timer. */
  hasSideSources = false;
  /** What each part was added to, until the source has been subscribed to. */
  private parents: Map<Subscription, Subscription> | undefined = new Map();
  private startedByEvent: Subscription[] | undefined;

  /** `onSideValue` is called after each value of a side source, which may change what the operators make of events. */
  constructor(private readonly onSideValue: () => void) {}

  added(parent: Subscription, part: unknown): void {
    if (!(part instanceof Subscription) || part === parent) return;
    this.startedByEvent?.push(part);
    if (this.parents?.has(part) === false) this.parents.set(part, parent);
  }

  /** Call this once the source has been subscribed to. Returns whether it merges this topic's events with any others. */
  isMerged(topic: Subscription): boolean {
    const parents = this.parents!;
    this.parents = undefined;
    const path = new Set<Subscription>();
    for (let part: Subscription | undefined = topic; part && !path.has(part); part = parents.get(part)) path.add(part);
    const others = [...parents].filter(([part, parent]) => path.has(parent) && !path.has(part));
    this.hasSideSources = others.some(([part]) => !part.closed);
    for (const [part] of others) if (part instanceof Subscriber && !part.closed) this.watch(part);
    // `merge` and its kin subscribe to their list of sources, which ends at once, and then to each source in it.
    const merging = new Set(others.filter(([part]) => part.closed && part instanceof Subscriber).map(([, to]) => to));
    return others.some(([part, parent]) => !part.closed && merging.has(parent));
  }

  /** Runs the delivery of one event. Returns whether an operator is still at work on it afterwards. */
  leavesWork(deliver: () => void): boolean {
    const started: Subscription[] = (this.startedByEvent = []);
    try {
      deliver();
    } finally {
      this.startedByEvent = undefined;
    }
    return started.some((part) => !part.closed);
  }

  private watch(side: Subscriber<unknown>): void {
    const next = side.next.bind(side);
    side.next = (value) => {
      next(value);
      this.onSideValue();
    };
  }
}
