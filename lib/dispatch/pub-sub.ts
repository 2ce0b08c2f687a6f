import { AsyncResource } from 'node:async_hooks';
import { Observable, Subscription } from 'rxjs';
import { RpcTransportError } from '../protocol/errors.js';
import { encodeValue } from '../protocol/types-file/encode.js';
import type { SharedEvent } from './connections/subscription.js';
import { type HistoryLimits, type HistoryStore, LOG_GRACE, type LogPosition } from './history/history-store.js';
import { MemoryHistory } from './history/memory-history.js';
import type { Log } from './log.js';

/** Topics for subscriptions to return. Inject it wherever events are published or subscribed to. */
export abstract class RpcPubSub {
  /** Sends the data to every subscriber of the topic, on every instance that shares the `pubSub` option's broker. */
  abstract publish(topic: string, data: unknown): Promise<void>;
  /** The topic's events from now on. Return it from an `@RpcSubscription`, whose guards decide who listens. */
  abstract topic<Event = unknown>(name: string): Observable<Event>;
}

/** Carries events between instances: see `redisPubSub` in `nestjs-jsonrpc/redis`. */
export interface RpcPubSubBroker {
  readonly name: string;
  /** @internal */
  connect(listener: BrokerListener, log: Log, history: HistoryLimits | undefined): Promise<BrokerConnection>;
}

/** What a broker reports about the topics that were subscribed to. */
export interface BrokerListener {
  deliver(topic: string, data: unknown, position: LogPosition | undefined): void;
  /** The broker listens to all topics again after an outage, whose events it has missed. */
  recovered(): void;
  /** The broker will not send the topic's events, either from the start or after a reconnection. */
  refuse(topic: string, reason: string): void;
}

/** An open connection to a broker. It also delivers an instance's own events, so that all instances see one order. */
export interface BrokerConnection {
  /** Set if it was connected with the limits of a history. */
  readonly history: HistoryStore | undefined;
  /** The broker is out of reach. The listener will be told when it is back. */
  readonly isInterrupted: boolean;
  publish(topic: string, data: unknown): Promise<void>;
  /** Settles once the broker listens, has refused, or cannot be reached for now. Never rejects. */
  subscribe(topic: string): Promise<void>;
  unsubscribe(topic: string): void;
  close(): Promise<void>;
}

export class TopicRefusedError extends RpcTransportError {}

/** One listener of a topic. Unsubscribe it to leave. */
export class TopicTap extends Subscription {
  /** Gets the live events. A subscription with a history replaces it, and calls `deliver` in its own time. */
  receive: (event: SharedEvent) => void;

  constructor(
    readonly topic: string,
    readonly deliver: (event: SharedEvent) => void,
    /** A listener without this stays when the broker refuses its topic, and gets events once the broker allows them. */
    readonly fail: ((error: TopicRefusedError) => void) | undefined,
  ) {
    super();
    this.receive = deliver;
  }
}

let isSubscribingForCaller = false;

/**
 * Makes the topics behind these events fail if the broker refuses them. Those that app code subscribes to do not: it
 * may have no callback for an error, which RxJS would then throw at the process.
 */
export function failingOnRefusal<Event>(events: Observable<Event>): Observable<Event> {
  return new Observable((subscriber) => {
    const before = isSubscribingForCaller;
    isSubscribingForCaller = true;
    try {
      return events.subscribe(subscriber);
    } finally {
      isSubscribingForCaller = before;
    }
  });
}

/** A topic's events. If a subscription returns it without operators, each event is serialised once for all subscribers. */
export class Topic<Event> extends Observable<Event> {
  constructor(readonly listen: (deliver: TopicTap['deliver'], fail: TopicTap['fail']) => TopicTap) {
    super((subscriber) => {
      // Operators run in the subscriber's async context. In the publisher's, a filter by user would see the wrong one.
      const context = new AsyncResource('RpcTopic');
      const fail = (error: Error): void => context.runInAsyncScope(() => subscriber.error(error));
      return listen(
        ({ value }) => context.runInAsyncScope(() => subscriber.next(value as Event)),
        isSubscribingForCaller ? fail : undefined,
      );
    });
  }
}

export class PubSub extends RpcPubSub {
  /** By the types file, some events hold values that the broker's JSON would refuse or garble. */
  encodesEvents = false;
  history: HistoryStore | undefined;
  /** These are called when the broker is back after an outage. */
  readonly onRecovery = new Set<() => void>();
  private readonly topics = new Map<string, Set<TopicTap>>();
  private readonly queue: [topic: string, event: SharedEvent][] = [];
  private readonly joining = new Set<Promise<void>>();
  /** The topics that have listeners although the broker has refused them. Each new listener asks it again. */
  private readonly refused = new Set<string>();
  private broker: BrokerConnection | undefined;
  private inMemory: MemoryHistory | undefined;
  private keepTimer: NodeJS.Timeout | undefined;

  /** Whether subscribers can be given a cursor, or be told of a gap while they stay connected. */
  get hasCursors(): boolean {
    return this.history !== undefined || this.broker !== undefined;
  }

  get isInterrupted(): boolean {
    return this.broker?.isInterrupted === true;
  }

  async start(broker: RpcPubSubBroker | undefined, history: HistoryLimits | undefined, log: Log): Promise<void> {
    if (broker) await this.connect(broker, history, log);
    else if (history) this.history = this.inMemory = new MemoryHistory(history);
    if (history) this.keepTimer = setInterval(() => this.history!.keep([...this.topics.keys()]), LOG_GRACE / 3).unref();
  }

  async publish(topic: string, data: unknown): Promise<void> {
    if (this.broker) await this.broker.publish(topic, this.encodesEvents ? encodeValue(data) : data);
    else this.deliver(topic, data, this.inMemory?.append(topic, data, this.topics.has(topic)));
  }

  topic<Event = unknown>(name: string): Observable<Event> {
    return new Topic<Event>((deliver, fail) => {
      const tap = new TopicTap(name, deliver, fail);
      const taps = this.topics.get(name) ?? new Set();
      if (this.refused.delete(name) || taps.size === 0) this.join(name);
      this.topics.set(name, taps.add(tap));
      tap.add(() => {
        if (!taps.delete(tap) || taps.size > 0) return;
        this.topics.delete(name);
        this.refused.delete(name);
        this.broker?.unsubscribe(name);
      });
      return tap;
    });
  }

  /** Settles once the broker listens to, or has refused, every topic that has been subscribed to so far. */
  async listening(): Promise<void> {
    await Promise.all(this.joining);
  }

  async close(): Promise<void> {
    clearInterval(this.keepTimer);
    await this.broker?.close();
  }

  private async connect(broker: RpcPubSubBroker, history: HistoryLimits | undefined, log: Log): Promise<void> {
    const listener: BrokerListener = {
      deliver: (topic, data, position) => this.deliver(topic, data, position),
      refuse: (topic, reason) => this.refuse(topic, reason),
      recovered: () => Array.from(this.onRecovery).forEach((recover) => recover()),
    };
    const connection = (this.broker = await broker.connect(listener, log, history));
    this.history = connection.history;
    await Promise.all([...this.topics.keys()].map((topic) => connection.subscribe(topic)));
  }

  private join(topic: string): void {
    if (!this.broker) return;
    const joined: Promise<void> = this.broker.subscribe(topic).then(() => void this.joining.delete(joined));
    this.joining.add(joined);
  }

  private refuse(topic: string, reason: string): void {
    const taps = this.topics.get(topic);
    if (!taps) return;
    this.refused.add(topic);
    for (const tap of Array.from(taps)) tap.fail?.(new TopicRefusedError(reason));
  }

  /** An event that a listener publishes waits for the current one, so that all listeners see the same order. */
  private deliver(topic: string, value: unknown, position: LogPosition | undefined): void {
    if (this.queue.push([topic, { value, position }]) > 1) return;
    try {
      for (const [name, event] of this.queue) {
        // The set is copied, so that a listener which is added during an event starts with the next one.
        for (const tap of Array.from(this.topics.get(name) ?? [])) tap.receive(event);
      }
    } finally {
      this.queue.length = 0;
    }
  }
}
