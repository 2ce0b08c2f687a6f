import { RpcTimeoutError } from '../../protocol/errors.js';
import type { RpcId } from '../../protocol/messages.js';
import type { AmbientCall } from '../../runtime/ambient-call.js';
import type { LinkedNode, LinkedSet } from '../../runtime/linked-set.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { Trace } from './client-call.js';
import { follow, unfollow } from './signals.js';

/** Something that a call waits for, and that must let go when the call is given up. */
export interface Wait {
  stop(reason: unknown): void;
}

/**
 * At a handler's deadline its own signal should end the calls that it made, so that its caller gets "Deadline passed"
 * rather than an unexpected error. Whatever else would end them then waits this much longer.
 */
export const DEADLINE_SLACK = 20;

/** A call from start to end. It owns the timer and the signals, and leaves neither behind. */
export class CallLifetime {
  readonly promise: Promise<unknown>;
  /** The headers of the handler's call that this one is made in, under `propagate`. */
  readonly inherited?: Readonly<Record<string, string>>;
  trace?: Trace;
  /** The id that it was last sent with. */
  id?: RpcId;
  /** Whether interceptors should see a timeout or abort before the caller does. */
  intercepted = false;
  ended = false;
  #reason: unknown;
  #resolve!: (value: unknown) => void;
  #reject!: (reason: unknown) => void;
  readonly #deadline: number;
  readonly #slot: LinkedNode<CallLifetime>;
  #timer?: ReturnType<typeof setTimeout>;
  #signals?: AbortSignal[];
  readonly #waits: Wait[] = [];

  constructor(
    private readonly method: string,
    private readonly timeout: number,
    private readonly running: LinkedSet<CallLifetime>,
    outer: AmbientCall | undefined,
  ) {
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const now = Date.now();
    this.#deadline = now + timeout;
    this.#slot = running.add(this);
    if (outer) {
      this.#deadline = Math.min(this.#deadline, outer.deadline);
      this.timeout = timeout = Math.min(timeout, outer.deadline - now + DEADLINE_SLACK);
      this.inherited = outer.headers;
      this.follow(outer.signal);
      if (this.ended) return;
    }
    if (timeout <= 0) expire(this);
    else if (timeout <= MAX_DELAY) this.#timer = setTimeout(expire, timeout, this);
  }

  get remaining(): number {
    return Math.max(0, this.#deadline - Date.now());
  }

  follow(signal: AbortSignal): void {
    if (signal.aborted) this.abort(signal.reason);
    if (this.ended) return;
    follow(signal, this);
    (this.#signals ??= []).push(signal);
  }

  /** Settles the call as `work` does, unless it is given up first. */
  run(work: Promise<unknown>): Promise<unknown> {
    work.then(
      (value) => {
        this.#end(undefined);
        this.#resolve(value);
      },
      (error: unknown) => {
        this.#end(error);
        this.#reject(error);
      },
    );
    return this.promise;
  }

  /** Throws where the call is over, so that nothing is sent for it. */
  hold(wait: Wait): void {
    if (this.ended) throw this.#reason ?? new Error(`The call of ${this.method} is over`);
    this.#waits.push(wait);
  }

  release(wait: Wait): void {
    const index = this.#waits.indexOf(wait);
    if (index >= 0) this.#waits.splice(index, 1);
  }

  sleep(delay: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const wait: Wait = {
        stop(reason) {
          clearTimeout(timer);
          reject(reason);
        },
      };
      this.hold(wait);
      const timer = setTimeout(() => resolve(this.release(wait)), delay);
    });
  }

  abort(reason: unknown): void {
    if (this.ended) return;
    const unwinds = this.intercepted && this.#waits.length > 0;
    this.#end(reason);
    // The failure is on its way out through the interceptors. One that holds it up does not hold up the caller.
    if (unwinds) this.#timer = setTimeout(this.#reject, 0, reason);
    else this.#reject(reason);
  }

  timeoutError(): RpcTimeoutError {
    return new RpcTimeoutError(this.method, Math.max(0, this.timeout));
  }

  #end(reason: unknown): void {
    clearTimeout(this.#timer);
    if (this.ended) return;
    this.ended = true;
    this.#reason = reason;
    this.running.remove(this.#slot);
    if (this.#signals) for (const signal of this.#signals) unfollow(signal, this);
    while (this.#waits.length > 0) this.#waits.pop()!.stop(reason ?? new Error(`The call of ${this.method} is over`));
  }
}

function expire(lifetime: CallLifetime): void {
  lifetime.abort(lifetime.timeoutError());
}
