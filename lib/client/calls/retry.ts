import { Code, RpcError, RpcTransportError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { RpcBackoff, RpcClientOptions } from '../options.js';
import type { Attempt } from '../transport/exchange.js';
import { RpcNotSentError } from '../transport/transport.js';

const TOO_MANY_REQUESTS = 429;
const TRANSIENT_STATUSES = [408, TOO_MANY_REQUESTS, 502, 503, 504];

/** The pause after so many failures in a row. The jitter keeps clients from coming back all at once. */
export function backoff({ delay = 100, maxDelay = 5000 }: RpcBackoff, failures: number): number {
  return Math.min(maxDelay, delay * 2 ** Math.min(failures, 30), MAX_DELAY) * (1 - Math.random() / 2);
}

/** Our server refuses with this only what it has not run. Another may mean anything by the code, but has no `limit`. */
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

  /** The milliseconds to wait, or `undefined` where the failure stands. */
  pause({ call, lifetime, exchange }: Attempt, error: unknown, retried: number): number | undefined {
    if (retried >= this.#retries || lifetime.ended || !exchange) return undefined;
    const didNotRun = error instanceof RpcNotSentError || isBusy(error);
    if (!didNotRun && !(call.idempotent && isTransient(error, exchange.head?.status))) return undefined;
    const pause = Math.max(backoff(this.#pauses, retried), retryAfterDelay(exchange.head?.retryAfter));
    // The real failure, now, says more than a timeout would later.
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
