import { Code, RpcError } from '../protocol/errors.js';
import { HEAP_BYTES } from '../runtime/memory.js';

/** What an endpoint takes at most. `Infinity` lifts a limit. */
export interface RpcLimits {
  /** Bytes of one message, after inflating (-32007). Default: 5 MiB. */
  maxRequestBytes: number;
  /** Bytes of one reply, of a whole batch's, or of one event (-32008). Default: 25 MiB. */
  maxResponseBytes: number;
  /** Requests in one batch (-32010). Default: 1,000. */
  maxBatchSize: number;
  /** Levels of nesting in one request, its own object included (-32007). Default: 128. */
  maxDepth: number;
  /** Calls of one batch that run at a time. Default: 100. */
  batchConcurrency: number;
  /** Milliseconds that a call may take (-32002). Default: 90,000. */
  timeout: number;
  /** Calls and notifications that run or wait their turn (-32009). Default: 20,000. */
  maxCallsInFlight: number;
  /** Calls and notifications of one connection that run or wait their turn (-32009). Default: 5,000. */
  maxCallsPerConnection: number;
  /** Subscriptions of one connection (-32006). Default: 1,024. */
  maxSubscriptions: number;
  /** Bytes of events that one connection has not read yet (-32008). Default: 8 MiB. */
  maxBufferedBytes: number;
  /**
   * Bytes that the requests, parsed values and unsent replies of the process hold together. Past it, reading waits, calls
   * get -32009, and a result is discarded (-32008). A message that arrives alone may pass it. Default: a quarter of the heap.
   */
  maxBytesInFlight: number;
  /** Open connections (-32009). Default: 10,000. */
  maxConnections: number;
  /** Milliseconds that running calls get to finish when the app closes. Default: 10,000. */
  shutdownGrace: number;
}

const MiB = 1024 * 1024;

export const DEFAULT_LIMITS: Readonly<RpcLimits> = {
  maxRequestBytes: 5 * MiB,
  maxResponseBytes: 25 * MiB,
  maxBatchSize: 1000,
  maxDepth: 128,
  batchConcurrency: 100,
  timeout: 90_000,
  maxCallsInFlight: 20_000,
  maxCallsPerConnection: 5000,
  maxSubscriptions: 1024,
  maxBufferedBytes: 8 * MiB,
  maxBytesInFlight: Math.floor(HEAP_BYTES / 4),
  maxConnections: 10_000,
  shutdownGrace: 10_000,
};

const REFUSALS = {
  maxRequestBytes: [Code.RequestTooLarge, 'Request too large'],
  maxResponseBytes: [Code.ResponseTooLarge, 'Response too large'],
  maxBatchSize: [Code.BatchTooLong, 'Batch too long'],
  maxDepth: [Code.RequestTooLarge, 'Request nested too deeply'],
  maxCallsInFlight: [Code.Busy, 'Server busy'],
  maxCallsPerConnection: [Code.Busy, 'Too many calls on this connection'],
  maxSubscriptions: [Code.TooManySubscriptions, 'Too many subscriptions'],
  maxBufferedBytes: [Code.ResponseTooLarge, 'Events are not read fast enough'],
  maxBytesInFlight: [Code.Busy, 'Server busy'],
  maxConnections: [Code.Busy, 'Too many connections'],
  shutdownGrace: [Code.Busy, 'Server closing'],
} as const;

/** `{"code":-32010,"message":"Batch too long","data":{"limit":1000}}` */
export function limitError(limits: RpcLimits, name: keyof typeof REFUSALS): RpcError {
  const [code, message] = REFUSALS[name];
  return new RpcError(code, message, { limit: limits[name] });
}

/** Whether the text has more than `maxBytes` in UTF-8. Most texts are too short to need counting. */
export function exceeds(text: string, maxBytes: number): boolean {
  return text.length * 3 > maxBytes && Buffer.byteLength(text) > maxBytes;
}
