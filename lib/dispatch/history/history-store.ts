import { HEAP_BYTES } from '../../runtime/memory.js';

/** How much of each topic is kept for subscribers that reconnect. */
export interface RpcHistoryOptions {
  /** Events of one topic. Default: 1,000. */
  maxEvents?: number;
  /** Milliseconds for which an event is kept. Default: 300,000, which is five minutes. */
  maxAge?: number;
  /** Bytes of all topics together. Default: 16 MiB. */
  maxBytes?: number;
}

export type HistoryLimits = Readonly<Required<RpcHistoryOptions>>;

export function historyLimits(option: true | RpcHistoryOptions): HistoryLimits {
  const defaultBytes = Math.min(16 * 2 ** 20, Math.floor(HEAP_BYTES / 8));
  const { maxEvents = 1000, maxAge = 300_000, maxBytes = defaultBytes } = option === true ? {} : option;
  return { maxEvents, maxAge, maxBytes };
}

/** A point in a topic's log: after its event number `index`, or at the start for 0. */
export interface LogPosition {
  /** A secret that is made anew with each log. It signs the log's cursors, so these end with it. */
  readonly epoch: string;
  readonly index: number;
}

export interface LoggedEvent {
  readonly value: unknown;
  readonly position: LogPosition;
}

export interface HistoryPage {
  readonly newest: LogPosition;
  /** The next few events. Missing if any event after the given position is no longer kept, or if none was given. */
  readonly events: readonly LoggedEvent[] | undefined;
}

/** Keeps a log for each topic, in memory or in a broker. */
export interface HistoryStore {
  readonly limits: HistoryLimits;
  /** Begins the topic's log if it has none. It sees every event that was delivered before it was called. */
  read(topic: string, after?: LogPosition): Promise<HistoryPage>;
  /** Keeps these topics' logs although nothing is published to them, and drops what has expired. Never throws. */
  keep(topics: readonly string[]): void;
}

/** The milliseconds by which a log outlives its events. A cursor of a quiet topic needs it to show that nothing was missed. */
export const LOG_GRACE = 60_000;
/** What an event counts for beside its data, and a log beside its topic's name. */
export const EVENT_BYTES = 64;
export const LOG_BYTES = 256;
