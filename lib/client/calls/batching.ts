import { Code, reviveError } from '../../protocol/errors.js';
import type { RpcBatchMode } from '../../protocol/messages.js';
import type { Attempt, Exchange } from '../transport/exchange.js';
import { headersKey, type OutgoingHeaders } from '../transport/headers.js';
import { idKey } from '../transport/message-codec.js';

export type SendAttempts = (attempts: Attempt[], isBatch: boolean, recover?: Exchange['recover']) => void;

/**
 * How long a batch waits for calls that an interceptor delays. It cannot wait forever, because the interceptor may
 * itself be waiting for the other calls.
 */
const LATE_CALL_WAIT = 50;

/** Groups the unsettled attempts. Only those with the same path, headers and parent span can share a message. */
export function groupByMessage(attempts: readonly Attempt[]): Attempt[][] {
  const byKey = new Map<string, Attempt[]>();
  const keys = new Map<OutgoingHeaders, string>();
  const keyOf = (headers: OutgoingHeaders): string =>
    keys.get(headers) ?? keys.set(headers, headersKey(headers)).get(headers)!;
  for (const attempt of attempts) {
    if (attempt.settled) continue;
    const { inherited, trace } = attempt.lifetime;
    const key = [attempt.call.path, keyOf(attempt.headers), inherited && keyOf(inherited), trace?.parent].join('\n');
    const group = byKey.get(key);
    if (group) group.push(attempt);
    else byKey.set(key, [attempt]);
  }
  return [...byKey.values()];
}

/**
 * Collects the calls of one `batch()`. Each call passes through the interceptors and retries on its own, and they are
 * sent together once every unsettled call has arrived here.
 */
export class BatchCollector {
  /** The ids that the caller chose, and that must not be given out again. */
  readonly chosenIds = new Set<string | undefined>();
  #waiting: { index: number; attempt: Attempt }[] = [];
  #firstFailure = Infinity;
  #sent = false;
  #headers?: Promise<OutgoingHeaders>;
  #timer?: ReturnType<typeof setTimeout>;

  constructor(
    private unsettled: number,
    readonly mode: RpcBatchMode | undefined,
    private readonly send: SendAttempts,
  ) {}

  /**
   * Calls the `headers` function once for the whole message. A header that differs each time, such as a request id,
   * would otherwise split the batch.
   */
  sharedHeaders(compute: () => Promise<OutgoingHeaders>): Promise<OutgoingHeaders> {
    return (this.#headers ??= compute().catch((error: unknown) => {
      this.#headers = undefined;
      throw error;
    }));
  }

  unusedId(next: () => string | number): string | number {
    let id = next();
    for (let tries = this.chosenIds.size; tries > 0 && this.chosenIds.has(idKey(id)); tries--) id = next();
    return id;
  }

  add(index: number, attempt: Attempt): void {
    this.#waiting.push({ index, attempt });
    this.#flushIfComplete();
    if (this.#waiting.length > 0 && !this.mode) this.#timer ??= setTimeout(() => this.#flush(), LATE_CALL_WAIT);
  }

  settled(index: number, failed: boolean): void {
    this.unsettled--;
    if (failed && !this.#sent) this.#firstFailure = Math.min(this.#firstFailure, index);
    this.#flushIfComplete();
  }

  #flushIfComplete(): void {
    if (this.#waiting.length >= this.unsettled) this.#flush();
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = this.#headers = undefined;
    const waiting = this.#waiting.splice(0).sort((a, b) => a.index - b.index);
    // The server never sees a call that failed before it was sent, so the calls after it must be skipped here.
    for (const { index, attempt } of this.mode === 'abort-on-error' ? waiting : []) {
      if (index > this.#firstFailure) attempt.fail(reviveError({ code: Code.Skipped, message: 'Skipped' }));
    }
    const parts = groupByMessage(waiting.map(({ attempt }) => attempt));
    this.#sent ||= parts.length > 0;
    for (const part of parts) {
      if (!this.mode || parts.length === 1) this.send(part, true);
      else for (const each of part) each.reject(new TypeError(`The calls of a ${this.mode} batch need equal headers`));
    }
  }
}
