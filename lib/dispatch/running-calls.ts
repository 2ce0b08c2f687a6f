import { setImmediate as nextTurn } from 'node:timers/promises';
import { Code, RpcError } from '../protocol/errors.js';
import { MAX_DELAY } from '../protocol/messages.js';
import type { Call } from './call.js';
import type { RpcLimits } from './limits.js';
import type { ReplyWriter } from './messages/reply-writer.js';

export function deadlineError(): RpcError {
  return new RpcError(Code.DeadlinePassed, 'Deadline passed');
}

/** The calls whose handlers have not ended: their deadlines, their number, and the wait for them at shutdown. */
export class RunningCalls {
  closing = false;
  /** The wait at shutdown is over: whatever is answered from now on was cut short. */
  closed = false;
  private readonly calls = new Set<Call>();
  private onIdle: (() => void) | undefined;

  constructor(
    private readonly limits: RpcLimits,
    private readonly writer: ReplyWriter,
  ) {}

  get size(): number {
    return this.calls.size;
  }

  /** The limit that keeps this call from starting, if any. */
  passedLimit(call: Call): 'shutdownGrace' | 'maxCallsInFlight' | 'maxCallsPerConnection' | undefined {
    if (this.closing && (this.closed || !call.accepted)) return 'shutdownGrace';
    if (this.calls.size >= this.limits.maxCallsInFlight) return 'maxCallsInFlight';
    const { isPeer, running } = call.caller;
    if (isPeer && running && running.size >= this.limits.maxCallsPerConnection) return 'maxCallsPerConnection';
    return undefined;
  }

  /** The reply comes when the handler ends or the call is stopped. Only the first frees the call's place. */
  await(call: Call, result: Promise<unknown>): Promise<string | undefined> {
    return new Promise((resolve) => {
      const left = call.deadline - Date.now();
      const timer = left <= MAX_DELAY ? setTimeout(expire, Math.max(left, 1), call) : undefined;
      this.calls.add(call);
      (call.caller.running ??= new Set()).add(call);
      call.onStop = () => {
        clearTimeout(timer);
        resolve(this.writer.error(call, call.refusal));
      };
      if (call.refusal) call.onStop();

      result.then(
        (value) => {
          this.remove(call, timer);
          if (!call.refusal) resolve(this.writer.result(call, value));
        },
        (error: unknown) => {
          this.remove(call, timer);
          // Too late for the caller, but an unexpected error still belongs in the log.
          if (call.refusal) this.writer.toRpcError(call, error);
          else resolve(this.writer.error(call, error));
        },
      );
    });
  }

  /** Refuses new calls, waits for the running ones until the grace is over, and stops what is left. */
  async drain(): Promise<void> {
    this.closing = true;
    const wake = (): void => this.onIdle?.();
    const giveUp = (): void => {
      this.closed = true;
      wake();
    };
    const timer = setTimeout(giveUp, Math.min(this.limits.shutdownGrace, MAX_DELAY));
    while (this.calls.size > 0 && !this.closed) {
      await new Promise<void>((resolve) => (this.onIdle = resolve));
      // A batch starts its next call, and a transport writes its reply, just after a call ends.
      await nextTurn();
    }
    clearTimeout(timer);
    this.closed = true;
    // Not -32009, which tells a client that the call never ran and may be sent again.
    for (const call of this.calls) call.stop(new RpcError(Code.DeadlinePassed, 'The server closed during the call'));
    await nextTurn();
  }

  private remove(call: Call, timer: NodeJS.Timeout | undefined): void {
    clearTimeout(timer);
    call.onStop = undefined;
    this.calls.delete(call);
    call.caller.running!.delete(call);
    if (this.calls.size === 0) this.onIdle?.();
  }
}

function expire(call: Call): void {
  call.stop(deadlineError());
}
