import { batchOrder } from '../../dispatch/batches/batch-order.js';
import { Call } from '../../dispatch/call.js';
import type { Caller } from '../../dispatch/caller.js';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import { limitError, type RpcLimits } from '../../dispatch/limits.js';
import type { Hold } from '../../dispatch/memory/hold.js';
import type { MessageEntry } from '../../dispatch/messages/message-reader.js';
import type { ReplyFormat } from '../../dispatch/messages/reply-format.js';
import type { MethodTable } from '../../dispatch/methods/method-table.js';
import { RpcError } from '../../protocol/errors.js';
import { isRecord, type Params } from '../../protocol/messages.js';
import { introspect, isBuiltIn } from './introspection.js';
import { itemsOf, paramsOf, readValue, typeOf } from './read-value.js';
import { methodResponse, multicallItemFormat, singleCallFormat } from './reply-formats.js';
import { MULTICALL, writeArray } from './write-value.js';
import {
  childrenOf,
  malformed,
  onlyChild,
  type ParseDocument,
  textOf,
  TooDeepError,
  type XmlElement,
} from './xml-document.js';

/** Parsing goes this many levels past `maxDepth`, so that a call which is too deep does not fail its whole multicall. */
const SPARE_LEVELS = 1000;
/** One level of nesting takes three elements: `<value><array><data>`. */
const ELEMENTS_PER_LEVEL = 3;

/** Turns a `<methodCall>` into calls for the dispatcher. */
export class MethodCalls {
  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly methods: MethodTable,
    private readonly limits: RpcLimits,
    private readonly parse: ParseDocument,
  ) {}

  /** Gives the `<methodResponse>`. */
  async answer(bytes: Buffer, charset: string | undefined, caller: Caller, hold: Hold): Promise<string | undefined> {
    const { limits, methods } = this;
    try {
      const root = this.parse(bytes, charset, (limits.maxDepth + SPARE_LEVELS) * ELEMENTS_PER_LEVEL);
      if (root.name !== 'methodCall') throw malformed('The document must be a <methodCall>');
      const parts = childrenOf(root, 'methodName', 'params');
      const name = textOf(onlyChild(root, 'methodName', parts)).trim();
      const values = parts.length > 1 ? paramsOf(onlyChild(root, 'params', parts)) : [];
      if (name === MULTICALL && isBuiltIn(methods, name)) return await this.multicall(values, caller, hold);
      // As in JSON, the request and its params are the first two levels.
      const params = values.map((value) => readValue(value, limits.maxDepth - 2));
      return await this.dispatcher.run(Object.assign(this.call(name, params, 0, caller, singleCallFormat), { hold }));
    } catch (error) {
      return singleCallFormat.error('', this.toRefusal(error));
    }
  }

  private async multicall(values: XmlElement[], caller: Caller, hold: Hold): Promise<string> {
    const list = values.length === 1 ? typeOf(values[0]) : undefined;
    if (list?.name !== 'array') throw malformed(`${MULTICALL} takes one array of calls`);
    const calls = itemsOf(list);
    if (calls.length > this.limits.maxBatchSize) throw limitError(this.limits, 'maxBatchSize');
    const order = batchOrder(caller);
    if (order instanceof Error) throw order;
    const entries = calls.map((call, index) => this.entry(call, index, caller));
    for (const entry of entries) if (typeof entry !== 'string') entry.hold = hold;
    const replies = await this.dispatcher.runBatch(entries, caller, order);
    return methodResponse(`<value>${writeArray(replies as string[])}</value>`);
  }

  private entry(value: XmlElement, index: number, caller: Caller): MessageEntry {
    try {
      const call = readValue(value, this.limits.maxDepth);
      const { methodName, params = [] } = isRecord(call) ? call : {};
      if (typeof methodName !== 'string' || !Array.isArray(params)) {
        throw malformed('A call must be a struct with the string "methodName" and the array "params"');
      }
      if (methodName === MULTICALL) throw malformed(`${MULTICALL} cannot call itself`);
      return this.call(methodName, params, index, caller, multicallItemFormat);
    } catch (error) {
      return multicallItemFormat.error('', this.toRefusal(error));
    }
  }

  /** XML-RPC has no ids and no notifications, so a call goes by its position. */
  private call(name: string, values: unknown[], id: number, caller: Caller, format: ReplyFormat): Call {
    const call = new Call(name, this.toParams(name, values), id, `${id}`, caller, format);
    return introspect(this.methods, call) ?? call;
  }

  /** XML-RPC has no params by name either: for a method that needs them, a lone struct stands for them. */
  private toParams(name: string, values: unknown[]): Params {
    const [first] = values;
    const isStruct = values.length === 1 && isRecord(first) && Object.getPrototypeOf(first) === Object.prototype;
    const method = isStruct ? this.methods.find(name, values) : undefined;
    const type = method?.params[0]?.type;
    if (method?.namedParams?.length) return first as Params;
    return method?.takesWholeParams && type !== Array && !Array.isArray(type) ? (first as Params) : values;
  }

  private toRefusal(error: unknown): RpcError {
    // If `maxDepth` is `Infinity`, deep nesting overflows the stack, which throws a RangeError.
    if (error instanceof TooDeepError || error instanceof RangeError) return limitError(this.limits, 'maxDepth');
    if (error instanceof RpcError) return error;
    throw error;
  }
}
