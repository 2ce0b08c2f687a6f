import { RpcTimeoutError } from '../../protocol/errors.js';
import type { RpcId } from '../../protocol/messages.js';
import type { AmbientCall } from '../../runtime/ambient-call.js';
import type { LinkedNode, LinkedSet } from '../../runtime/linked-set.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { errorOfCall, rejectWithCallers } from '../transport/call-errors.js';
import type { TraceHeaders } from './client-call.js';
import { follow, unfollow } from './signals.js';

/** Something that a call is waiting for, such as an attempt or a pause. It is stopped when the call ends. */
export interface PendingWork {
  stop(reason: unknown): void;
}

/**
 * Extra milliseconds for a call that is made inside a handler. At the handler's deadline, its signal should be the
 * first to abort the call, so that the handler's caller gets "Deadline passed" and not an unexpected error.
 */
export const DEADLINE_SLACK = 20;

/**
 * Tracks a call's timeout and abort signals across all its attempts, and removes the timer and listeners when it ends.
 */
export class CallLifetime {
  readonly promise: Promise<unknown>;
  /** The headers that `propagate` passes on, when this call is made inside a handler. */
  readonly inherited?: Readonly<Record<string, string>>;
  trace?: TraceHeaders;
  /** The id of the call's latest attempt. */
  id?: RpcId;
  /** Whether interceptors should see a timeout or abort before the caller does. */
  intercepted = false;
  ended = false;
  #reason: unknown;
  #settled = false;
  #resolve!: (value: unknown) => void;
  readonly #deadline: number;
  readonly #runningNode: LinkedNode<CallLifetime>;
  #timer?: ReturnType<typeof setTimeout>;
  #signals?: AbortSignal[];
  readonly #pending: PendingWork[] = [];

  constructor(
    readonly method: string,
    private readonly timeout: number,
    private readonly running: LinkedSet<CallLifetime>,
    handlerCall: AmbientCall | undefined,
  ) {
    this.promise = new Promise((resolve) => (this.#resolve = resolve));
    const now = performance.now();
    this.#deadline = now + timeout;
    this.#runningNode = running.add(this);
    if (handlerCall) {
      const { remaining } = handlerCall;
      this.#deadline = Math.min(this.#deadline, now + remaining);
      this.timeout = timeout = Math.min(timeout, Math.ceil(remaining) + DEADLINE_SLACK);
      this.inherited = handlerCall.headers;
      this.follow(handlerCall.signal);
      if (this.ended) return;
    }
    if (timeout <= 0) expire(this);
    else if (timeout > MAX_DELAY) return;
    else if (!handlerCall || timeout <= DEADLINE_SLACK) this.#timer = setTimeout(expire, timeout, this);
    // The slack has a timer of its own, so that a stall of the process cannot use it up.
    else
      this.#timer = setTimeout(
        () => (this.#timer = setTimeout(expire, DEADLINE_SLACK, this)),
        timeout - DEADLINE_SLACK,
      );
  }

  get remaining(): number {
    return Math.max(0, Math.ceil(this.#deadline - performance.now()));
  }

  follow(signal: AbortSignal): void {
    if (signal.aborted) this.abort(signal.reason);
    if (this.ended) return;
    follow(signal, this);
    (this.#signals ??= []).push(signal);
  }

  /** Settles the call with the outcome of `work`, unless it times out or is aborted first. */
  run(work: Promise<unknown>): Promise<unknown> {
    work.then(
      (value) => {
        this.#end(undefined);
        this.#settled = true;
        this.#resolve(value);
      },
      (error: unknown) => {
        this.#end(error);
        this.#reject(error);
      },
    );
    return this.promise;
  }

  /** Registers work to stop when the call ends. Throws if it has already ended, so that nothing more is sent. */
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
    // The interceptors get one turn of the event loop to see the failure. After that the call rejects without them.
    if (unwinds) this.#timer = setTimeout(() => this.#reject(reason));
    else this.#reject(reason);
  }

  timeoutError(): RpcTimeoutError {
    return errorOfCall(new RpcTimeoutError(this.method, Math.max(0, this.timeout)), this.method);
  }

  #reject(reason: unknown): void {
    // A rejected promise that the call's own does not follow would count as unhandled.
    if (this.#settled) return;
    this.#settled = true;
    this.#resolve(rejectWithCallers(reason));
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
