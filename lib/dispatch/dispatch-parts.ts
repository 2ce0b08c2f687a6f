import type { RpcJson } from '../protocol/messages.js';
import type { BatchOrder } from './batches/batch-order.js';
import { BatchReferences } from './batches/batch-references.js';
import { CallRunner } from './call-runner.js';
import { Connections } from './connections/connections.js';
import { controlMethods } from './connections/control-methods.js';
import { Dispatcher } from './dispatcher.js';
import type { RpcLimits } from './limits.js';
import type { Log } from './log.js';
import { type Message, MessageReader } from './messages/message-reader.js';
import { JsonRpc2Format, type LegacyVersion } from './messages/reply-format.js';
import { ReplyWriter } from './messages/reply-writer.js';
import { MethodTable } from './methods/method-table.js';
import type { CallObserver } from './observers/observer.js';
import { RunningCalls } from './running-calls.js';

export interface DispatchOptions {
  limits: RpcLimits;
  log: Log;
  json?: RpcJson;
  exclude?: readonly string[];
  detailedErrors?: boolean;
  batchReferences?: boolean;
  legacyVersions?: readonly LegacyVersion[];
  observers?: readonly CallObserver[];
}

/** The parts that serve one endpoint. A transport takes those that it needs. */
export interface DispatchParts {
  readonly limits: RpcLimits;
  readonly log: Log;
  readonly methods: MethodTable;
  readonly reader: MessageReader;
  readonly writer: ReplyWriter;
  readonly running: RunningCalls;
  readonly dispatcher: Dispatcher;
  readonly connections: Connections;
}

/** Builds an endpoint's parts, and hands each the others that it works with. */
export function createDispatchParts(options: DispatchOptions): DispatchParts {
  const { limits, log, json = JSON, detailedErrors = false, legacyVersions = [], observers = [] } = options;
  const format = new JsonRpc2Format(json);
  const methods = new MethodTable(options.exclude);
  methods.add(controlMethods(format));
  const reader = new MessageReader(limits, json, format, legacyVersions);
  const writer = new ReplyWriter(format, limits, log, detailedErrors);
  const running = new RunningCalls(limits, writer);
  const runner = new CallRunner(methods, running, writer, limits, observers);
  const referencesOf = (message: Message): BatchOrder => new BatchReferences(json, format, limits, message);
  const dispatcher = new Dispatcher(reader, runner, writer, limits, options.batchReferences ? referencesOf : undefined);
  const connections = new Connections(dispatcher, writer, running, limits);
  return { limits, log, methods, reader, writer, running, dispatcher, connections };
}
