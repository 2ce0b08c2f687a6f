import { AsyncResource } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { Code, isInstance, RpcError } from '../protocol/errors.js';
import { LinkedSet } from '../runtime/linked-set.js';
import { held } from '../runtime/memory.js';
import { MAX_DELAY } from '../runtime/timers.js';
import type { Call, Method } from './call.js';
import type { RpcLimits } from './limits.js';
import { CALL_BYTES, TINY_BYTES } from './memory/byte-budget.js';
import { turnForResult } from './memory/large-results.js';
import { costOfRequest } from './memory/message-cost.js';
import { type ReplyWriter, WrittenResult } from './messages/reply-writer.js';
import type { RepeatedWarnings } from './repeated-warnings.js';

/** The requests of so many calls cannot fill a heap, so no time goes into measuring them. */
const FEW_CALLS = 64;

export function deadlineError(): RpcError {
  return new RpcError(Code.DeadlinePassed, 'Deadline passed');
}

/** The calls that wait their turn or whose handlers have not ended: their deadlines, their number, and the wait for them at shutdown. */
export class RunningCalls {
  closing = false;
  /** `shutdownGrace` is over, and the calls that were still running have been stopped. */
  closed = false;
  private readonly calls = new LinkedSet<Call>();
  /** How many calls of each method came while many were running. */
  private readonly crowdByMethod = new WeakMap<Method, number>();
  private onIdle: (() => void) | undefined;
  /** One timer serves all calls. It is set for the earliest deadline, and is not reset when that call ends. */
  private timer: NodeJS.Timeout | undefined;
  private timerIsFor = Infinity;
  /** The timer must not run in the async context of whichever call it was set for. */
  private readonly outside = new AsyncResource('RpcDeadlines');

  constructor(
    private readonly limits: RpcLimits,
    private readonly writer: ReplyWriter,
    private readonly warnings: RepeatedWarnings,
  ) {}

  get size(): number {
    return this.calls.size;
  }

  list(): Call[] {
    return this.calls.values();
  }

  /** The limit that keeps this call from being taken on, if any. `count` is how many calls are to come with it. */
  exceededLimit(call: Call, count = 1): 'shutdownGrace' | 'maxCallsInFlight' | 'maxCallsPerConnection' | undefined {
    if (this.closing && (this.closed || !call.accepted)) return 'shutdownGrace';
    if (call.queue) return undefined;
    if (this.calls.size + count > this.limits.maxCallsInFlight) return 'maxCallsInFlight';
    const { startOrder, running } = call.caller;
    if (startOrder && (running?.size ?? 0) + count > this.limits.maxCallsPerConnection) return 'maxCallsPerConnection';
    return undefined;
  }

  /** Whether a tiny call may use the last of the budget, because the calls that fill it are of other methods. */
  isBystander({ target, hold }: Call): boolean {
    if (!target || !hold || hold.bytes > TINY_BYTES || this.calls.size < 2 * FEW_CALLS) return false;
    const hasRoom = held.small + held.large < this.limits.maxBytesInFlight;
    return hasRoom && (this.crowdByMethod.get(target) ?? 0) < FEW_CALLS / 4;
  }

  /** Counts a call that waits for its turn in a batch, until the returned function is called or the call is stopped. */
  enqueue(call: Call, onStopped: () => void): () => void {
    const remove = this.add(call);
    const leave = (): void => {
      if (call.queue !== 'waiting') return;
      call.queue = 'left';
      remove();
    };
    const onStop = (): void => {
      leave();
      onStopped();
    };
    call.queue = 'waiting';
    call.onStop = onStop;
    return leave;
  }

  /**
   * Resolves to the reply when the handler ends or the call is stopped. A stopped call counts against the limits until
   * its handler has ended too.
   */
  await(call: Call, result: Promise<unknown>): Promise<string | undefined> {
    const leave = this.add(call);
    const { hold } = call;
    hold?.retain();
    const bytes = CALL_BYTES + (call.target?.enhancerBytes ?? 0);
    held.small += bytes;
    call.isRunning = true;

    return new Promise((resolve) => {
      const remove = (): void => {
        leave();
        hold?.release();
        held.small -= bytes;
        call.isRunning = false;
        call.onSettled?.();
      };
      const answer = (reply: string | undefined): void => {
        resolve(reply);
        call.end();
      };
      // V8 puts a function that is assigned straight to a property in the old heap, where it keeps the request alive.
      const onStop = (): void => answer(this.writer.error(call, call.refusal));
      call.onStop = onStop;
      if (call.refusal) onStop();
      const onResult = (value: unknown): void => {
        remove();
        if (!call.refusal) answer(this.writer.result(call, value));
      };
      result.then(
        (value) => {
          const turn = call.id === undefined || isInstance(value, WrittenResult) ? undefined : turnForResult(value);
          if (turn) void turn.then(() => onResult(value));
          else onResult(value);
        },
        (error: unknown) => {
          remove();
          // The caller has its answer already, but an unexpected error still belongs in the log.
          if (call.refusal) this.writer.toRpcError(call, error);
          else answer(this.writer.error(call, error));
        },
      );
    });
  }

  /** Refuses new calls, waits for the running ones until the grace is over, and stops what is left. */
  async drain(): Promise<void> {
    this.closing = true;
    const giveUp = (): void => {
      this.closed = true;
      this.onIdle?.();
    };
    const grace = setTimeout(giveUp, Math.min(this.limits.shutdownGrace, MAX_DELAY));
    while (this.calls.size > 0 && !this.closed) {
      await new Promise<void>((resolve) => (this.onIdle = resolve));
      // A batch starts its next call just after one ends.
      await nextTurn();
    }
    clearTimeout(grace);
    clearTimeout(this.timer);
    this.closed = true;
    // The code is not -32009, because that tells a client that the call never ran and may be sent again.
    const cutShort = new RpcError(Code.DeadlinePassed, 'The server closed during the call');
    for (const call of this.calls.values()) {
      if (call.refusal || call.queue === 'waiting') continue;
      if (call.id === undefined) this.warnings.warn(`The server closed during a notification of ${call.method}`);
      call.stop(cutShort);
    }
    // A batch that waits for the handler of a stopped call goes on, and refuses the rest.
    for (const call of this.calls.values()) call.onSettled?.();
    // The transports need one turn of the event loop to get the last replies, and another to write them.
    await nextTurn();
    await nextTurn();
  }

  /** Returns the function that takes the call out again. */
  private add(call: Call): () => void {
    const { caller } = call;
    const ofCaller = (caller.running ??= new LinkedSet());
    const isInCrowd = this.calls.size >= FEW_CALLS;
    const { target } = call;
    if (isInCrowd && target) this.countInCrowd(target, 1);
    if (isInCrowd && caller.requestBytes === 0 && !caller.connection)
      held.small += caller.requestBytes = costOfRequest(caller.request.headers);
    const node = this.calls.add(call);
    const callerNode = ofCaller.add(call);
    const now = performance.now();
    call.waitingSince ??= now;
    this.wakeAt(call.dueFrom(now));
    if (this.calls.size === 1) this.timer?.ref();
    return () => {
      call.onStop = undefined;
      if (isInCrowd && target) this.countInCrowd(target, -1);
      ofCaller.remove(callerNode);
      if (ofCaller.size === 0) {
        held.small -= caller.requestBytes;
        caller.requestBytes = 0;
      }
      this.calls.remove(node);
      if (this.calls.size > 0) return;
      this.timer?.unref();
      this.onIdle?.();
    };
  }

  private countInCrowd(method: Method, change: number): void {
    this.crowdByMethod.set(method, (this.crowdByMethod.get(method) ?? 0) + change);
  }

  private wakeAt(dueAt: number): void {
    if (dueAt >= this.timerIsFor) return;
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
