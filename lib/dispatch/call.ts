import type { RpcError } from '../protocol/errors.js';
import type { Params, RpcId } from '../protocol/messages.js';
import type { MaybePromise } from '../protocol/types.js';
import type { Caller } from './caller.js';
import type { Log } from './log.js';
import { type Hold, LARGE_BYTES } from './memory/hold.js';
import type { ReplyRoom } from './memory/reply-room.js';
import type { ReplyFormat } from './messages/reply-format.js';
import type { MethodDescription } from './methods/method-description.js';
import { RpcCall, type RpcConnection } from './rpc-call.js';
import { catchListenerFailures } from './safe-signal.js';
import type { Turn } from './start-order.js';

/** The text to send back, or `undefined` where there is none. As a promise, it never rejects. */
export type Reply = MaybePromise<string | undefined>;

/** A method as the dispatcher runs it. */
export interface Method extends MethodDescription {
  /** Set where `name` is an alias. It is the method under its main name, which the call then runs. */
  readonly aliasOf?: Method;
  /** Returns the result, or a native promise of it. Any error other than our own `RpcError` counts as unexpected. */
  invoke(call: Call): unknown;
  /** Where the failures of the app's code are logged. A built-in method runs none. */
  readonly log?: Log;
  /** What its enhancers hold for each call that waits, by estimate. */
  readonly enhancerBytes?: number;
  /** Runs only the guards, and rejects as `invoke` would if one denies the call. */
  runGuards(call: Call): Promise<void>;
}

/** A request on its way through the dispatcher. */
export class Call extends RpcCall {
  /** When the time that the caller gave with `RPC-Timeout` is up. Such times are on the clock of `performance.now()`, which never steps. */
  callerDueAt: number | undefined = undefined;
  /** The method's timeout in milliseconds, or 0 until the call is admitted. */
  timeout = 0;
  /** The method, once it is found. A transport sets it beforehand to serve one that is not in the method table. */
  target: Method | undefined = undefined;
  /** The message that the call came in. A subscription holds its events back until that message is answered. */
  message: object | undefined = undefined;
  /** The call's batch arrived before the server began to close, so the call runs even if its turn comes later. */
  accepted = false;
  /** The memory of the call's message. */
  hold: Hold | undefined = undefined;
  /** The error for a call whose message there was no room for. */
  noRoom: RpcError | undefined = undefined;
  replyRoom: ReplyRoom | undefined = undefined;
  /** When the call began to wait, for its handler or for its turn in a batch. */
  waitingSince: number | undefined = undefined;
  /** The call waits for its turn in a batch, or has done so. It has been counted against the limits from then on. */
  queue: 'waiting' | 'left' | undefined = undefined;
  /** The call's handler has not ended, though the call may have been answered. */
  isRunning = false;
  /** Told when the handler has ended. */
  onSettled: (() => void) | undefined = undefined;
  /** The error to answer with in place of the method's outcome. It is set before the call runs, or by `stop`. */
  refusal: RpcError | undefined = undefined;
  /** The error that the call was answered with. */
  error: RpcError | undefined = undefined;
  onStop: (() => void) | undefined = undefined;
  /** On a connection, the call's place behind the notifications that have not started. */
  turn: Turn | undefined = undefined;
  /** Nothing of the call has run, because the server is busy or closing. */
  isTurnedAway = false;
  /** The outcome is final: `error` is set, or the call has succeeded. */
  hasEnded = false;
  onEnd: (() => void) | undefined = undefined;
  onAbort: (() => void) | undefined = undefined;
  private fixedDueAt: number | undefined = undefined;
  private fixedDeadline: number | undefined = undefined;
  private abortReason: Error | undefined = undefined;
  private controller: AbortController | undefined = undefined;

  constructor(
    public method: string,
    public params: Params | undefined,
    readonly id: RpcId | undefined,
    /** The id as JSON text, exactly as the request had it. */
    readonly idText: string,
    readonly caller: Caller,
    readonly format: ReplyFormat,
  ) {
    super();
  }

  get transport(): string {
    return this.caller.transport;
  }

  get connection(): RpcConnection | undefined {
    return this.caller.connection;
  }

  /** The call's message is large enough for its validation to hold up other callers. */
  get isLarge(): boolean {
    return this.hold !== undefined && this.hold.bytes - this.hold.replyBytes > 4 * LARGE_BYTES;
  }

  /** Parsing the call's message has taken a turn of the event loop, and checking it may take another. */
  get isHuge(): boolean {
    return this.hold !== undefined && this.hold.bytes - this.hold.replyBytes > 128 * LARGE_BYTES;
  }

  /** The timeout starts when this is first read, at the latest when the call first waits, so most calls read no clock. */
  get dueAt(): number {
    return this.dueFrom(undefined);
  }

  get deadline(): number {
    const now = performance.now();
    const deadline = this.fixedDeadline ?? Math.round(Date.now() + this.dueFrom(now) - now);
    return this.timeout === 0 ? deadline : (this.fixedDeadline = deadline);
  }

  /** As `dueAt`, for one who has just read the clock. */
  dueFrom(now: number | undefined): number {
    const { timeout, callerDueAt = Infinity } = this;
    // An observer may ask before the call is admitted, when the method's timeout is not known yet.
    if (timeout === 0) return callerDueAt;
    return (this.fixedDueAt ??= Math.min(callerDueAt, (now ?? performance.now()) + timeout));
  }

  /** The signal is made on first use, because an `AbortController` costs more than a whole simple call. */
  get signal(): AbortSignal {
    if (!this.controller) {
      this.controller = new AbortController();
      if (this.target?.log) catchListenerFailures(this.controller.signal, this.target);
      if (this.abortReason) this.controller.abort(this.abortReason);
    }
    return this.controller.signal;
  }

  get aborted(): boolean {
    return this.abortReason !== undefined;
  }

  /** Turns a call of an alias into one of the method itself, so that guards, limits and logs know only one name. */
  redirectTo(method: Method): void {
    this.target = method;
    this.method = method.name;
  }

  /** Aborts the signal, which tells the handler that nobody waits for its result. */
  abort(reason: Error): void {
    if (this.abortReason) return;
    this.abortReason = reason;
    this.controller?.abort(reason);
    this.onAbort?.();
  }

  /** Whoever runs the call reports here that its outcome is final. */
  end(): void {
    this.hasEnded = true;
    this.turn?.pass();
    this.onEnd?.();
    this.caller.onCallEnd?.(this);
  }

  /** Answers with this error now, whatever the handler goes on to do. */
  stop(error: RpcError): void {
    if (this.refusal) return;
    this.refusal = error;
    this.onStop?.();
    this.abort(error);
  }
}
