import { InvalidRequestError, MethodNotFoundError, type RpcError } from '../protocol/errors.js';
import { type RpcJson, TIMEOUT_HEADER } from '../protocol/messages.js';
import type { MaybePromise } from '../protocol/types.js';
import { batchOrder } from './batches/batch-order.js';
import { Batch, type BatchOrder, type BatchReplies } from './batches/batch.js';
import type { Call } from './call.js';
import type { Caller } from './caller.js';
import { limitError, type RpcLimits } from './limits.js';
import type { Log } from './log.js';
import { type Message, type MessageEntry, MessageReader } from './messages/message-reader.js';
import { JsonRpc2Format, type LegacyVersion } from './messages/reply-format.js';
import { ReplyWriter } from './messages/reply-writer.js';
import type { Method } from './methods/method-description.js';
import type { MethodTable } from './methods/method-table.js';
import type { CallObserver } from './observers/observer.js';
import { deadlineError, RunningCalls } from './running-calls.js';

/** The text to send back, or `undefined` where there is none. As a promise, it never rejects. */
export type Reply = MaybePromise<string | undefined>;

export interface DispatcherOptions {
  limits: RpcLimits;
  log: Log;
  json?: RpcJson;
  detailedErrors?: boolean;
  batchReferences?: boolean;
  otherVersions?: readonly LegacyVersion[];
  observers?: readonly CallObserver[];
}

/** Runs messages against a method table. Nothing here makes a promise unless a method does. */
export class Dispatcher {
  readonly limits: RpcLimits;
  readonly json: RpcJson;
  readonly version2: JsonRpc2Format;
  readonly reader: MessageReader;
  readonly writer: ReplyWriter;
  readonly running: RunningCalls;
  private readonly observers: readonly CallObserver[];

  constructor(
    readonly methods: MethodTable,
    readonly options: DispatcherOptions,
  ) {
    this.limits = options.limits;
    this.json = options.json ?? JSON;
    this.version2 = new JsonRpc2Format(this.json);
    this.reader = new MessageReader(this.limits, this.json, this.version2, options.otherVersions ?? []);
    this.writer = new ReplyWriter(this.limits, options.log, options.detailedErrors ?? false);
    this.running = new RunningCalls(this.limits, this.writer);
    this.observers = options.observers ?? [];
  }

  /** Answers a message from `reader.parse` or `reader.decode`. */
  answer(message: Message, caller: Caller): Reply {
    if (message.error) return this.refuse(message.error);
    if (Array.isArray(message.value)) return this.answerBatch(message, message.value, caller);
    const entry = this.reader.read(message, message.value, 0, caller);
    if (typeof entry !== 'object') return entry;
    const reply = this.run(entry);
    return entry.id === undefined && !caller.awaitsNotifications ? undefined : reply;
  }

  /** The reply to a whole message that cannot be run. */
  refuse(error: RpcError): string {
    return this.version2.error('null', error);
  }

  /** Runs one call, from any format, within the limits. */
  run(call: Call): Reply {
    call.target ??= this.methods.find(call.method, call.params);
    return this.execute(call, 0);
  }

  /** Runs the calls of a batch, from any format, and gives their replies in order. */
  runBatch(entries: readonly MessageEntry[], caller: Caller, order?: BatchOrder): MaybePromise<BatchReplies> {
    this.accept(entries, caller);
    return new Batch(this, entries, caller, order).start();
  }

  /** `from` is the first observer that has not seen the call. */
  private execute(call: Call, from: number): Reply {
    for (let index = from; index < this.observers.length; index++) {
      const observer = this.observers[index];
      if (observer.isActive()) return observer.observe(call, () => this.execute(call, index + 1));
    }
    let result: unknown;
    try {
      result = this.admit(call).invoke(call);
    } catch (error) {
      return this.writer.error(call, call.refusal ?? error);
    }
    if (result instanceof Promise) return this.running.await(call, result);
    return call.refusal ? this.writer.error(call, call.refusal) : this.writer.result(call, result);
  }

  private answerBatch(message: Message, values: unknown[], caller: Caller): Reply {
    if (values.length === 0) return this.refuse(new InvalidRequestError(undefined, { reason: 'The batch is empty' }));
    const order = batchOrder(this, message, caller);
    if (order instanceof Error) return this.refuse(order);
    const entries: MessageEntry[] = [];
    for (let index = 0; index < values.length; index++) {
      const entry = this.reader.read(message, values[index], index, caller);
      if (entry !== undefined) entries.push(entry);
    }
    const replies = this.runBatch(entries, caller, order);
    return replies instanceof Promise ? replies.then(joinReplies) : joinReplies(replies);
  }

  /** Gives the call's method and sets its deadline, or throws why it may not run. */
  private admit(call: Call): Method {
    const method = call.target;
    if (call.refusal) throw call.refusal;
    if (!method) throw new MethodNotFoundError();
    if (method.control) return method;
    const limit = this.running.passedLimit(call);
    if (limit) throw limitError(this.limits, limit);

    const latest = call.accepted ? call.callerDeadline : (call.callerDeadline = callerDeadline(call.caller));
    if (latest !== undefined && !(latest > Date.now())) throw Number.isNaN(latest) ? badTimeout() : deadlineError();
    call.timeout = method.timeout ?? this.limits.timeout;
    if (call.caller.gone && call.id !== undefined) call.abort(call.caller.gone);
    return method;
  }

  /** Marks the calls of a batch as taken now, however long they wait for their turn. */
  private accept(entries: readonly MessageEntry[], caller: Caller): void {
    if (this.running.closing) return;
    const latest = callerDeadline(caller);
    for (const entry of entries) {
      if (typeof entry === 'string') continue;
      entry.accepted = true;
      entry.callerDeadline = latest;
    }
  }
}

/** The deadline that `RPC-Timeout` asks for, if any: `NaN` where it is no number. */
function callerDeadline(caller: Caller): number | undefined {
  const header = caller.header(TIMEOUT_HEADER);
  if (header === undefined) return undefined;
  return /^\d+(?:\.\d+)?$/.test(header) ? Date.now() + Number(header) : NaN;
}

function badTimeout(): RpcError {
  return new InvalidRequestError(undefined, { reason: 'The RPC-Timeout header must be a number of milliseconds' });
}

function joinReplies(replies: BatchReplies): string | undefined {
  const texts = replies.includes(undefined) ? replies.filter((reply) => reply !== undefined) : replies;
  return texts.length === 0 ? undefined : `[${texts.join(',')}]`;
}
