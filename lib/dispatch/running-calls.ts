import { setImmediate as nextTurn } from 'node:timers/promises';
import { Code, isInstance, RpcError } from '../protocol/errors.js';
import { type LinkedNode, LinkedSet } from '../runtime/linked-set.js';
import { held } from '../runtime/memory.js';
import { MAX_DELAY } from '../runtime/timers.js';
import type { Call, Method } from './call.js';
import type { CancellableCall } from './caller.js';
import { Deadlines } from './deadlines.js';
import type { RpcLimits } from './limits.js';
import { CALL_BYTES, TINY_BYTES } from './memory/byte-budget.js';
import type { Hold } from './memory/hold.js';
import { turnForResult } from './memory/large-results.js';
import { costOfRequest } from './memory/message-cost.js';
import { type ReplyWriter, WrittenResult } from './messages/reply-writer.js';
import type { RepeatedWarnings } from './repeated-warnings.js';

/** The requests of so many calls cannot fill a heap, so no time goes into measuring them. */
const FEW_CALLS = 64;

/** The calls of one method that came while many were running. */
interface Crowd {
  size: number;
}

/** Where a call is counted. */
interface Counted {
  node: LinkedNode<Call>;
  callerNode: LinkedNode<CancellableCall>;
  crowd: Crowd | undefined;
}

/** The calls that wait their turn or whose handlers have not ended: their deadlines, their number, and the wait for them at shutdown. */
export class RunningCalls {
  closing = false;
  /** `shutdownGrace` is over, and the calls that were still running have been stopped. */
  closed = false;
  private readonly calls = new LinkedSet<Call>();
  private readonly crowds = new WeakMap<Method, Crowd>();
  private onIdle: (() => void) | undefined;
  private readonly deadlines = new Deadlines(this.calls);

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
    return hasRoom && this.crowdOf(target).size < FEW_CALLS / 4;
  }

  /** Counts a call that waits for its turn in a batch, until the returned function is called or the call is stopped. */
  enqueue(call: Call, onStopped: () => void): () => void {
    const entry = this.add(call);
    const leave = (): void => {
      if (call.queue !== 'waiting') return;
      call.queue = 'left';
      this.remove(call, entry);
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
    const entry = this.add(call);
    const { hold } = call;
    hold?.retain();
    held.small += bytesOf(call);
    call.isRunning = true;

    return new Promise((resolve) => {
      // V8 puts a function that is assigned straight to a property in the old heap, where it keeps the request alive.
      const onStop = (): void => answer(call, this.writer.error(call, call.refusal), resolve);
      call.onStop = onStop;
      if (call.refusal) onStop();
      const onResult = (value: unknown, hadTurn = false): void => {
        const mayWait = !hadTurn && call.id !== undefined && !isInstance(value, WrittenResult);
        const turn = mayWait ? turnForResult(value) : undefined;
        if (turn) return void turn.then(onResult.bind(undefined, value, true));
        this.settle(call, entry, hold);
        if (!call.refusal) answer(call, this.writer.result(call, value), resolve);
      };
      result.then(onResult, (error: unknown) => {
        this.settle(call, entry, hold);
        // The caller has its answer already, but an unexpected error still belongs in the log.
        if (call.refusal) this.writer.toRpcError(call, error);
        else answer(call, this.writer.error(call, error), resolve);
      });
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
    clearTimeout(this.deadlines.timer);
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

  private add(call: Call): Counted {
    const { caller, target } = call;
    const isInCrowd = this.calls.size >= FEW_CALLS;
    const crowd = isInCrowd && target ? this.crowdOf(target) : undefined;
    if (crowd) crowd.size++;
    if (isInCrowd && caller.requestBytes === 0 && !caller.connection)
      held.small += caller.requestBytes = costOfRequest(caller.request.headers);
    const entry = { node: this.calls.add(call), callerNode: (caller.running ??= new LinkedSet()).add(call), crowd };
    const now = performance.now();
    call.waitingSince ??= now;
    this.deadlines.wakeAt(call.dueFrom(now));
    if (this.calls.size === 1) this.deadlines.timer?.ref();
    return entry;
  }

  private remove(call: Call, { node, callerNode, crowd }: Counted): void {
    const { caller } = call;
    call.onStop = undefined;
    if (crowd) crowd.size--;
    caller.running!.remove(callerNode);
    if (caller.running!.size === 0) {
      held.small -= caller.requestBytes;
      caller.requestBytes = 0;
    }
    this.calls.remove(node);
    if (this.calls.size > 0) return;
    this.deadlines.timer?.unref();
    this.onIdle?.();
  }

  /** The call's handler has ended. */
  private settle(call: Call, entry: Counted, hold: Hold | undefined): void {
    this.remove(call, entry);
    hold?.release();
    held.small -= bytesOf(call);
    call.isRunning = false;
    call.onSettled?.();
  }

  private crowdOf(method: Method): Crowd {
    let crowd = this.crowds.get(method);
    if (!crowd) this.crowds.set(method, (crowd = { size: 0 }));
    return crowd;
  }
}

function bytesOf({ target }: Call): number {
  return CALL_BYTES + (target?.enhancerBytes ?? 0);
}

function answer(call: Call, reply: string | undefined, resolve: (reply: string | undefined) => void): void {
  resolve(reply);
  call.end();
}
