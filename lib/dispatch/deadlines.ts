import { AsyncResource } from 'node:async_hooks';
import { Code, RpcError } from '../protocol/errors.js';
import type { LinkedSet } from '../runtime/linked-set.js';
import { MAX_DELAY } from '../runtime/timers.js';
import type { Call } from './call.js';

export function deadlineError(): RpcError {
  return new RpcError(Code.DeadlinePassed, 'Deadline passed');
}

/** Stops calls at their deadlines. */
export class Deadlines {
  /** One timer serves all calls. It is set for the earliest deadline, and is not reset when that call ends. */
  timer: NodeJS.Timeout | undefined;
  private timerIsFor = Infinity;
  /** The timer must not run in the async context of whichever call it was set for. */
  private readonly outside = new AsyncResource('RpcDeadlines');

  constructor(private readonly calls: LinkedSet<Call>) {}

  wakeAt(dueAt: number): void {
    if (dueAt < this.timerIsFor) this.setTimer(dueAt);
  }

  private setTimer(dueAt: number): void {
    clearTimeout(this.timer);
    this.timerIsFor = dueAt;
    const now = performance.now();
    const delay = Math.min(Math.max(Math.ceil(dueAt - now), 1), MAX_DELAY);
    // Under a test's fake timers the clock may stand still, so the timer's own time counts too.
    this.timer = this.outside.runInAsyncScope(() => setTimeout(() => this.expire(Math.min(dueAt, now + delay)), delay));
  }

  private expire(firedAt: number): void {
    this.timerIsFor = Infinity;
    const now = Math.max(performance.now(), firedAt);
    let next = Infinity;
    for (const call of this.calls.values()) {
      if (call.refusal) continue;
      if (call.dueAt <= now) call.stop(deadlineError());
      else next = Math.min(next, call.dueAt);
    }
    this.wakeAt(next);
  }
}
