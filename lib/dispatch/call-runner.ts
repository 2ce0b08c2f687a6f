import { Code, InvalidRequestError, MethodNotFoundError, type RpcError } from '../protocol/errors.js';
import { TIMEOUT_HEADER } from '../protocol/messages.js';
import type { Call, Method, Reply } from './call.js';
import type { Caller } from './caller.js';
import { deadlineError } from './deadlines.js';
import { limitError, type RpcLimits } from './limits.js';
import type { MessageEntry } from './messages/message-reader.js';
import type { ReplyWriter } from './messages/reply-writer.js';
import type { MethodIndex } from './methods/method-index.js';
import type { NameSuggestions } from './methods/name-suggestions.js';
import type { CallObserver } from './observers/observer.js';
import type { RepeatedWarnings } from './repeated-warnings.js';
import type { RunningCalls } from './running-calls.js';

/** Runs one call within the limits, wrapped by the observers. It makes no promise unless the method does. */
export class CallRunner {
  constructor(
    private readonly methods: MethodIndex,
    private readonly running: RunningCalls,
    private readonly writer: ReplyWriter,
    private readonly limits: RpcLimits,
    private readonly warnings: RepeatedWarnings,
    private readonly observers: readonly CallObserver[],
    private readonly suggestions: NameSuggestions | undefined,
  ) {}

  run(call: Call): Reply {
    const method = (call.target ??= this.methods.find(call.method, call.params));
    if (method?.aliasOf) call.redirectTo(method.aliasOf);
    call.replyRoom ??= this.writer.room;
    return this.execute(call, 0);
  }

  /** Marks a batch's calls as arrived now, so that the deadline and a shutdown treat them alike whenever each starts. */
  markArrived(entries: readonly MessageEntry[], caller: Caller): void {
    if (this.methods.hasAliases) this.redirectAliases(entries);
    if (this.running.closing) return;
    const deadline = deadlineFromHeader(caller);
    for (const entry of entries) {
      if (typeof entry === 'string') continue;
      entry.accepted = true;
      entry.callerDueAt = deadline;
    }
  }

  /** Sets the refusal of a call that the server cannot take on, together with `count` others. Returns whether it has. */
  turnAway(call: Call, count?: number): boolean {
    const limit = this.running.exceededLimit(call, count);
    const error = call.noRoom ?? (limit && limitError(this.limits, limit));
    if (!error) return false;
    call.isTurnedAway = error.code === Code.Busy;
    call.refusal = error;
    // It has been acknowledged, or its sender will never learn of this.
    if (call.queue) this.warnOfLoss(call);
    return true;
  }

  /** Logs a notification that was turned away and will not be sent again. */
  warnOfLoss({ id, method, refusal }: Call, reason = refusal!): void {
    if (id !== undefined) return;
    const name = this.methods.named(method).length > 0 ? method : 'an unknown method';
    this.warnings.warn(`Dropped a notification of ${name} without running it: ${reason.message}`);
  }

  /** A call that waits in a batch is listed under its main name too. An overload is chosen later, as references may change params. */
  private redirectAliases(entries: readonly MessageEntry[]): void {
    for (const entry of entries) {
      if (typeof entry === 'string' || entry.target) continue;
      const methods = this.methods.named(entry.method);
      if (methods.length === 1 && methods[0].aliasOf) entry.redirectTo(methods[0].aliasOf);
    }
  }

  private execute(call: Call, firstObserver: number): Reply {
    for (let index = firstObserver; index < this.observers.length; index++) {
      const observer = this.observers[index];
      if (observer.isActive()) return observer.observe(call, this.execute.bind(this, call, index + 1));
    }
    let reply: string | undefined;
    try {
      const result = this.admit(call).invoke(call);
      if (result instanceof Promise) return this.running.await(call, result);
      reply = call.refusal ? this.writer.error(call, call.refusal) : this.writer.result(call, result);
    } catch (error) {
      reply = this.writer.error(call, call.refusal ?? error);
    }
    call.end();
    return reply;
  }

  /** Returns the call's method and sets its deadline, or throws the reason why it may not run. */
  private admit(call: Call): Method {
    const method = call.target;
    if (call.refusal?.code === Code.DeadlinePassed) this.warnOfLoss(call);
    if (call.refusal) throw call.refusal;
    if (!method) throw call.noRoom && this.turnAway(call) ? call.noRoom : this.notFound(call);
    if (method.control && (call.params || !call.noRoom)) return method;
    if (call.noRoom && !call.accepted && this.running.isBystander(call)) call.noRoom = undefined;
    if (this.turnAway(call)) throw call.refusal!;
    const { caller } = call;
    if (caller.isGone && call.id !== undefined && (call.queue || caller.connection)) throw caller.hangUpError!;

    const dueAt = call.accepted ? call.callerDueAt : (call.callerDueAt = deadlineFromHeader(caller));
    if (dueAt !== undefined && !(dueAt > performance.now())) {
      const error = Number.isNaN(dueAt) ? badTimeout() : deadlineError();
      this.warnOfLoss(call, error);
      throw error;
    }
    call.timeout = method.timeout ?? this.limits.timeout;
    if (call.caller.hangUpError && call.id !== undefined) call.abort(call.caller.hangUpError);
    return method;
  }

  private notFound({ method }: Call): RpcError {
    this.suggestions?.suggestFor(method);
    return new MethodNotFoundError();
  }
}

/** The deadline that the `RPC-Timeout` header asks for, if there is one. It is `NaN` if the header is no number. */
function deadlineFromHeader(caller: Caller): number | undefined {
  const header = caller.header(TIMEOUT_HEADER);
  if (header === undefined) return undefined;
  return /^\d+(?:\.\d+)?$/.test(header) ? performance.now() + Number(header) : NaN;
}

function badTimeout(): RpcError {
  return new InvalidRequestError(undefined, { reason: 'The RPC-Timeout header must be a number of milliseconds' });
}
