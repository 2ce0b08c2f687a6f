import { Code, type RpcError } from '../../protocol/errors.js';
import type { Attempt, Exchange } from '../transport/exchange.js';
import { groupByMessage, type SendAttempts } from './batching.js';

/** Express's default limit for a body, the lowest in common use. A larger batch would save next to nothing. */
const MAX_BYTES = 100_000;
/** -32007 has the limit of size or of depth in `data.limit`. A value below this is taken to be a depth. */
const MIN_SIZE_LIMIT = 1000;
const CONTENT_TOO_LARGE = 413;

/** Implements `autoBatch`: joins the calls that are made in one tick into batches that the server takes. */
export class AutoBatch {
  #waiting: Attempt[] = [];
  #maxBytes = MAX_BYTES;

  constructor(
    private maxSize: number,
    private readonly defer: (flush: () => void) => void,
    private readonly send: SendAttempts,
  ) {}

  add(attempt: Attempt): void {
    if (this.#waiting.push(attempt) === 1) this.defer(() => this.#flush());
  }

  #flush(): void {
    for (const group of groupByMessage(this.#waiting.splice(0))) this.#sendInParts(group, this.maxSize);
  }

  #sendInParts(attempts: Attempt[], maxSize: number): void {
    while (attempts.length > 0) {
      let count = 0;
      for (let bytes = 1; count < attempts.length && count + 1 <= maxSize; count++) {
        bytes += bytesOf(attempts[count]);
        if (bytes > this.#maxBytes) break;
      }
      this.send(attempts.splice(0, count || 1), count > 1, count > 1 ? this.#split : undefined);
    }
  }

  /** A message that is refused for its size has not run, so its calls go out again in halves. */
  readonly #split = ({ attempts, head }: Exchange, error: unknown): boolean => {
    const { code, data } = error as RpcError<{ limit?: number } | null>;
    // Other servers use these codes for other things, and send no `data.limit` with them.
    const limit = code === Code.RequestTooLarge || code === Code.BatchTooLong ? data?.limit : undefined;
    if (!limit && head?.status !== CONTENT_TOO_LARGE) return false;
    const half = Math.ceil(attempts.length / 2);
    if (code === Code.BatchTooLong) this.maxSize = Math.min(this.maxSize, half);
    else if (!limit || limit >= MIN_SIZE_LIMIT) {
      this.#maxBytes = Math.min(this.#maxBytes, attempts.reduce((sum, attempt) => sum + bytesOf(attempt), 1) / 2);
    }
    for (const group of groupByMessage(attempts)) this.#sendInParts(group, Math.min(this.maxSize, half));
    return true;
  };
}

/** The most bytes that a call adds to a batch, with its comma. */
function bytesOf({ text }: Attempt): number {
  return text.length * (/[\x80-\uffff]/.test(text) ? 3 : 1) + 1;
}
