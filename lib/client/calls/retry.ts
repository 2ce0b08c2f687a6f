import { Code, RpcError, RpcTransportError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { RpcBackoff, RpcClientOptions } from '../options.js';
import type { Attempt } from '../transport/exchange.js';
import { RpcNotSentError } from '../transport/transport.js';

const TOO_MANY_REQUESTS = 429;
const TRANSIENT_STATUSES = [408, TOO_MANY_REQUESTS, 502, 503, 504];

/** Returns the pause after a number of consecutive failures. The jitter keeps clients from all retrying at once. */
export function backoff({ delay = 100, maxDelay = 5000 }: RpcBackoff, failures: number): number {
  return Math.min(maxDelay, delay * 2 ** Math.min(failures, 30), MAX_DELAY) * (1 - Math.random() / 2);
}

/**
 * Whether this package's server refused the call as busy, which means that it did not run. Other servers may use the
 * same code for something else, so `data.limit` is checked too.
 */
export function isBusy(error: unknown): boolean {
  return error instanceof RpcError && error.code === Code.Busy && isRecord(error.data) && 'limit' in error.data;
}

/** Decides whether and when a failed call is sent again. */
export class RetryPolicy {
  readonly #retries: number;
  readonly #pauses: RpcBackoff;

  constructor(option: NonNullable<RpcClientOptions['retry']>) {
    const { retries = 2, ...pauses } =
      typeof option === 'object' ? option : option === true ? {} : { retries: +option };
    this.#retries = retries;
    this.#pauses = pauses;
  }

  /** Returns the milliseconds to wait before the next attempt, or `undefined` if the call must not be retried. */
  pause({ call, lifetime, exchange }: Attempt, error: unknown, retried: number): number | undefined {
    if (retried >= this.#retries || lifetime.ended || !exchange) return undefined;
    const didNotRun = error instanceof RpcNotSentError || isBusy(error);
    if (!didNotRun && !(call.idempotent && isTransient(error, exchange.head?.status))) return undefined;
    const pause = Math.max(backoff(this.#pauses, retried), retryAfterDelay(exchange.head?.retryAfter));
    // If the pause would outlast the call's timeout, the real error is more useful now than a timeout later.
    return pause < Math.min(lifetime.remaining, MAX_DELAY) ? pause : undefined;
  }
}

function isTransient(error: unknown, status: number | undefined): boolean {
  if (status !== undefined && TRANSIENT_STATUSES.includes(status)) return true;
  if (error instanceof RpcError) return error.code === TOO_MANY_REQUESTS;
  return (
    error instanceof RpcTransportError && (error.status === undefined || TRANSIENT_STATUSES.includes(error.status))
  );
}

function retryAfterDelay(retryAfter: string | undefined): number {
  if (!retryAfter) return 0;
  return (/^[\d.]+$/.test(retryAfter) ? Number(retryAfter) * 1000 : Date.parse(retryAfter) - Date.now()) || 0;
}
