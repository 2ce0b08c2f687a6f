import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type LinkedNode, LinkedSet } from '../../runtime/linked-set.js';
import { snapshot } from './event-snapshot.js';
import {
  EVENT_BYTES,
  type HistoryLimits,
  type HistoryPage,
  type HistoryStore,
  LOG_BYTES,
  LOG_GRACE,
  type LoggedEvent,
  type LogPosition,
} from './history-store.js';

const PAGE_EVENTS = 100;

interface TopicLog {
  readonly topic: string;
  readonly epoch: string;
  /** The index of the newest event. The log has the last `events.size` of them. */
  index: number;
  readonly events: Map<number, LinkedNode<KeptEvent>>;
  usedAt: number;
}

interface KeptEvent {
  readonly log: TopicLog;
  readonly value: unknown;
  readonly bytes: number;
  readonly at: number;
}

/** The history of one process. */
export class MemoryHistory implements HistoryStore {
  /** The log that was used longest ago comes first. */
  private readonly logs = new Map<string, TopicLog>();
  private readonly events = new LinkedSet<KeptEvent>();
  private eventBytes = 0;
  private logBytes = 0;

  constructor(readonly limits: HistoryLimits) {}

  /** Returns the event's position. A topic that nobody has listened to lately is not kept, since it has no cursor. */
  append(topic: string, data: unknown, hasListeners: boolean): LogPosition | undefined {
    if (!hasListeners && !this.logs.has(topic)) return undefined;
    const log = this.use(topic);
    const copy = this.copyOf(data);
    // No cursor can pass an event that is missing, so those before it are of no use.
    while (log.events.size > (copy ? this.limits.maxEvents - 1 : 0)) this.dropOldest(log);
    log.index++;
    if (copy) {
      const bytes = copy.bytes + EVENT_BYTES;
      log.events.set(log.index, this.events.add({ log, value: copy.value, bytes, at: log.usedAt }));
      this.eventBytes += bytes;
    }
    this.trim();
    return { epoch: log.epoch, index: log.index };
  }

  async read(topic: string, after?: LogPosition): Promise<HistoryPage> {
    // A long replay must not hold up other callers.
    if (after) await nextTurn();
    this.trim();
    const { epoch, index: newest, events: kept } = this.use(topic);
    const page = { newest: { epoch, index: newest }, events: undefined };
    if (after?.epoch !== epoch || after.index < newest - kept.size || after.index > newest) return page;
    const events: LoggedEvent[] = [];
    for (let index = after.index + 1; index <= newest && events.length < PAGE_EVENTS; index++)
      events.push({ value: kept.get(index)!.value.value, position: { epoch, index } });
    return { ...page, events };
  }

  keep(topics: readonly string[]): void {
    for (const topic of topics) if (this.logs.has(topic)) this.use(topic);
    this.trim();
  }

  private copyOf(data: unknown): { value: unknown; bytes: number } | undefined {
    try {
      return snapshot(data, this.limits.maxBytes - EVENT_BYTES - LOG_BYTES);
    } catch {
      // It is too large or too deep, or a getter throws. It is still delivered live.
      return undefined;
    }
  }

  private use(topic: string): TopicLog {
    let log = this.logs.get(topic);
    if (!log) {
      log = { topic, epoch: randomBytes(16).toString('hex'), index: 0, events: new Map(), usedAt: 0 };
      this.logBytes += LOG_BYTES + topic.length;
    }
    log.usedAt = performance.now();
    this.logs.delete(topic);
    this.logs.set(topic, log);
    return log;
  }

  /** Events make way before logs do, unless those take half the room. */
  private trim(): void {
    const { maxAge, maxBytes } = this.limits;
    const expired = performance.now() - maxAge;
    const isFull = (): boolean => this.eventBytes + this.logBytes > maxBytes;
    for (const log of this.logs.values()) {
      if (log.usedAt > expired - LOG_GRACE && !(isFull() && this.logBytes > maxBytes / 2)) break;
      while (log.events.size > 0) this.dropOldest(log);
      this.logs.delete(log.topic);
      this.logBytes -= LOG_BYTES + log.topic.length;
    }
    for (let event; (event = this.events.oldest) && (event.at <= expired || isFull());) this.dropOldest(event.log);
  }

  private dropOldest({ events, index: newest }: TopicLog): void {
    const index = newest - events.size + 1;
    const node = events.get(index)!;
    events.delete(index);
    this.events.remove(node);
    this.eventBytes -= node.value.bytes;
  }
}
