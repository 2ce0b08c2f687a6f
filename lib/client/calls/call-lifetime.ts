import { RpcTimeoutError } from '../../protocol/errors.js';
import type { RpcId } from '../../protocol/messages.js';
import type { AmbientCall } from '../../runtime/ambient-call.js';
import type { LinkedNode, LinkedSet } from '../../runtime/linked-set.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import type { TraceHeaders } from './client-call.js';
import { follow, unfollow } from './signals.js';

/** Something that a call waits for, and that must let go when the call is given up. */
export interface PendingWork {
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
  trace?: TraceHeaders;
  /** The id that it was last sent with. */
  id?: RpcId;
  /** Whether interceptors should see a timeout or abort before the caller does. */
  intercepted = false;
  ended = false;
  #reason: unknown;
  #resolve!: (value: unknown) => void;
  #reject!: (reason: unknown) => void;
  readonly #deadline: number;
  readonly #runningNode: LinkedNode<CallLifetime>;
  #timer?: ReturnType<typeof setTimeout>;
  #signals?: AbortSignal[];
  readonly #pending: PendingWork[] = [];

  constructor(
    private readonly method: string,
    private readonly timeout: number,
    private readonly running: LinkedSet<CallLifetime>,
    handlerCall: AmbientCall | undefined,
  ) {
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    const now = Date.now();
    this.#deadline = now + timeout;
    this.#runningNode = running.add(this);
    if (handlerCall) {
      this.#deadline = Math.min(this.#deadline, handlerCall.deadline);
      this.timeout = timeout = Math.min(timeout, handlerCall.deadline - now + DEADLINE_SLACK);
      this.inherited = handlerCall.headers;
      this.follow(handlerCall.signal);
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
  addPending(work: PendingWork): void {
    if (this.ended) throw this.#reason ?? new Error(`The call of ${this.method} is over`);
    this.#pending.push(work);
  }

  removePending(work: PendingWork): void {
    const index = this.#pending.indexOf(work);
    if (index >= 0) this.#pending.splice(index, 1);
  }

  sleep(delay: number): Promise<void> {
    return new Promise((resolve, reject) => {
      const work: PendingWork = {
        stop(reason) {
          clearTimeout(timer);
          reject(reason);
        },
      };
      this.addPending(work);
      const timer = setTimeout(() => resolve(this.removePending(work)), delay);
    });
  }

  abort(reason: unknown): void {
    if (this.ended) return;
    const unwinds = this.intercepted && this.#pending.length > 0;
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
    this.running.remove(this.#runningNode);
    if (this.#signals) for (const signal of this.#signals) unfollow(signal, this);
    while (this.#pending.length > 0)
      this.#pending.pop()!.stop(reason ?? new Error(`The call of ${this.method} is over`));
  }
}

function expire(lifetime: CallLifetime): void {
  lifetime.abort(lifetime.timeoutError());
}
