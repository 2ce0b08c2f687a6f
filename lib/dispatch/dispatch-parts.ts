import type { RpcJson } from '../protocol/messages.js';
import type { BatchOrder } from './batches/batch-order.js';
import { BatchReferences } from './batches/batch-references.js';
import { CallRunner } from './call-runner.js';
import { Connections } from './connections/connections.js';
import { controlMethods } from './connections/control-methods.js';
import { Dispatcher } from './dispatcher.js';
import type { RpcLimits } from './limits.js';
import type { Log } from './log.js';
import { ByteBudget } from './memory/byte-budget.js';
import { ReplyRoom } from './memory/reply-room.js';
import { MessageReader } from './messages/message-reader.js';
import type { Message } from './messages/message.js';
import { JsonRpc2Format, type LegacyVersion } from './messages/reply-format.js';
import { ReplyWriter } from './messages/reply-writer.js';
import { MethodTable } from './methods/method-table.js';
import { NameSuggestions } from './methods/name-suggestions.js';
import type { CallObserver } from './observers/observer.js';
import { RepeatedWarnings } from './repeated-warnings.js';
import { RunningCalls } from './running-calls.js';
import { UnfinishedTransfers } from './unfinished-transfers.js';

export interface DispatchOptions {
  limits: RpcLimits;
  log: Log;
  json?: RpcJson;
  exclude?: readonly string[];
  detailedErrors?: boolean;
  batchReferences?: boolean;
  legacyVersions?: readonly LegacyVersion[];
  observers?: readonly CallObserver[];
  /** Logs the nearest name to that of an unknown method. */
  suggestsNames?: boolean;
}

/** The parts that serve one endpoint. A transport takes those that it needs. */
export interface DispatchParts {
  readonly limits: RpcLimits;
  readonly log: Log;
  readonly warnings: RepeatedWarnings;
  readonly budget: ByteBudget;
  readonly unfinished: UnfinishedTransfers;
  readonly methods: MethodTable;
  readonly reader: MessageReader;
  readonly writer: ReplyWriter;
  readonly running: RunningCalls;
  readonly dispatcher: Dispatcher;
  /** Knows only the methods that are marked `safe`. */
  readonly safeDispatcher: Dispatcher;
  readonly connections: Connections;
}

/** Builds an endpoint's parts, and hands each the others that it works with. */
export function createDispatchParts(options: DispatchOptions): DispatchParts {
  const { limits, log, json = JSON, detailedErrors = false, legacyVersions = [], observers = [] } = options;
  const format = new JsonRpc2Format(json);
  const methods = new MethodTable(options.exclude);
  methods.add(controlMethods(format));
  const warnings = new RepeatedWarnings(log);
  const budget = new ByteBudget(limits, warnings);
  const reader = new MessageReader(limits, budget, json, format, legacyVersions);
  const writer = new ReplyWriter(format, new ReplyRoom(budget), log, detailedErrors);
  const running = new RunningCalls(limits, writer, warnings);
  const referencesOf = (message: Message): BatchOrder => new BatchReferences(json, format, limits, message);
  const suggestions = options.suggestsNames ? new NameSuggestions(methods, log) : undefined;
  const [dispatcher, safeDispatcher] = [methods, methods.safe].map((index) => {
    const runner = new CallRunner(index, running, writer, limits, warnings, observers, suggestions);
    return new Dispatcher(
      reader,
      writer,
      { runner, running, budget },
      options.batchReferences ? referencesOf : undefined,
    );
  });
  const connections = new Connections({ reader, dispatcher, writer, budget, warnings }, running);
  const unfinished = new UnfinishedTransfers();
  return {
    limits,
    log,
    warnings,
    budget,
    unfinished,
    methods,
    reader,
    writer,
    running,
    dispatcher,
    safeDispatcher,
    connections,
  };
}
