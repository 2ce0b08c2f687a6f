import { InvalidRequestError, messageOf, ParseError, RpcError } from '../../protocol/errors.js';
import { isRecord, type Params, type RpcId, type RpcJson } from '../../protocol/messages.js';
import { decodeText } from '../../protocol/text.js';
import { Call } from '../call.js';
import type { Caller } from '../caller.js';
import { exceeds, limitError, type RpcLimits } from '../limits.js';
import { type ByteBudget, TINY_BYTES } from '../memory/byte-budget.js';
import { Hold } from '../memory/hold.js';
import { costOfShort, costOfText } from '../memory/message-cost.js';
import { type Message, parseScalar, refusedMessage, unparsedMessage } from './message.js';
import { type EntryOutline, exceededLimit, outline } from './outline.js';
import { certainErrorReply, type JsonRpc2Format, type LegacyVersion, type ReplyFormat } from './reply-format.js';

/** One request of a message: a call to run, or the finished error reply if the request is invalid. */
export type MessageEntry = Call | string;

/** Finds a numeric id that parsing would change, such as `1.0`. A false match inside params only costs time. */
const UNUSUAL_ID = /"id"\s*:\s*(?:-0|-?\d+[.eE])/;

const INVALID = new InvalidRequestError();
const TINY_TEXT = 128;
const SHORT_TEXT = 64 * 1024;

/** Turns text into calls. */
export class MessageReader {
  constructor(
    private readonly limits: RpcLimits,
    private readonly budget: ByteBudget,
    private readonly json: RpcJson,
    private readonly jsonRpc2: JsonRpc2Format,
    private readonly legacyVersions: readonly LegacyVersion[],
  ) {}

  /** The option `legacy` is on. */
  get isLegacy(): boolean {
    return this.legacyVersions.length > 0;
  }

  decode(bytes: Uint8Array, charset?: string): Message {
    if (bytes.length > this.limits.maxRequestBytes) return refusedMessage(limitError(this.limits, 'maxRequestBytes'));
    let text: string;
    try {
      text = decodeText(bytes, charset);
    } catch (error) {
      return refusedMessage(error as RpcError);
    }
    return this.parseText(text);
  }

  parse(text: string): Message {
    if (exceeds(text, this.limits.maxRequestBytes)) return refusedMessage(limitError(this.limits, 'maxRequestBytes'));
    return this.parseText(text.charCodeAt(0) === 0xfeff ? text.slice(1) : text);
  }

  /** The message with the value that the app's middleware has put in its place. */
  replace(message: Message, value: unknown): Message {
    if (message.refusal) return message;
    if (typeof value === 'string') return this.parse(value);
    if (value instanceof Uint8Array) return this.decode(value);
    // The original text has the ids digit for digit, so it is kept while the requests are the same ones.
    if (!message.error && hasSameRequests(message.value, value)) return { ...message, value };
    try {
      return this.parse(this.json.stringify(value) ?? '');
    } catch (error) {
      return refusedMessage(new ParseError(undefined, { reason: messageOf(error) }));
    }
  }

  /** Checks one request of a message. Returns `undefined` for a reply to a call that the server made. */
  read(message: Message, value: unknown, index: number, caller: Caller): MessageEntry | undefined {
    try {
      return this.readRequest(message, value, index, caller);
    } catch {
      // The app's `json` or middleware made the value, which may have getters that throw.
      return invalid(this.jsonRpc2, 'null', 'The request cannot be read');
    }
  }

  private readRequest(message: Message, value: unknown, index: number, caller: Caller): MessageEntry | undefined {
    const shape = message.outline?.[index];
    if (shape && shape.depth > this.limits.maxDepth) {
      return certainErrorReply(
        this.jsonRpc2,
        isId(parseScalar(shape.id)) ? shape.id! : 'null',
        limitError(this.limits, 'maxDepth'),
      );
    }
    if (!isRecord(value)) return invalid(this.jsonRpc2, 'null', 'A request must be an object');
    if (value.method === undefined && caller.takeReply?.(value)) return undefined;

    let id = shape?.id === undefined ? value.id : parseScalar(shape.id);
    if (id !== undefined && !isId(id)) return invalid(this.jsonRpc2, 'null', '"id" must be a string, a number or null');
    const idText = shape?.id ?? this.idText(message, id, index);

    let request = value;
    let format: ReplyFormat = this.jsonRpc2;
    if (value.jsonrpc !== '2.0') {
      const version = this.legacyVersions.find((other) => other.accepts(value));
      if (!version) return wrongVersion(format, idText, value);
      format = version;
      try {
        request = version.translate(value);
      } catch (error) {
        return error instanceof RpcError
          ? certainErrorReply(format, idText, error)
          : invalid(format, idText, messageOf(error));
      }
      id = request.id === undefined ? undefined : (id ?? null);
    }

    const { method } = request;
    const params = request.params ?? undefined;
    if (typeof method !== 'string') return invalid(format, idText, '"method" must be a string');
    if (params !== undefined && !isParams(params)) {
      return invalid(format, idText, '"params" must be an array or an object');
    }
    const call = new Call(method, params, id as RpcId | undefined, idText, caller, format);
    call.message = message;
    call.hold = message.hold;
    call.noRoom = message.refusal;
    call.turn = caller.startOrder?.add(id === undefined);
    return call;
  }

  private parseText(text: string): Message {
    return (this.json === JSON && text.length <= SHORT_TEXT && this.parseShort(text)) || this.parseChecked(text);
  }

  /**
   * The fast path: a short text is safe to parse before the limits are checked, and its value is quicker to measure
   * than its text. Returns `undefined` for anything invalid or unusual, which `parseChecked` then handles.
   */
  parseShort(text: string): Message | undefined {
    const { maxDepth, maxBatchSize } = this.limits;
    try {
      const value: unknown = JSON.parse(text);
      const isBatch = Array.isArray(value);
      if ((isBatch && value.length > maxBatchSize) || UNUSUAL_ID.test(text)) return undefined;
      const isTiny = text.length <= maxDepth && text.length <= TINY_TEXT;
      const cost = isTiny ? text.length * 8 : costOfShort(text, value, isBatch ? maxDepth + 1 : maxDepth);
      if (cost === Infinity) return undefined;
      const refusal = this.budget.refusal(cost);
      // A tiny message keeps its params, since it may cancel or unsubscribe, which is served however busy the server is.
      if (refusal && cost > TINY_BYTES) return unparsedMessage(text, refusal);
      return { text, value, outline: undefined, error: undefined, refusal, hold: new Hold(cost) };
    } catch {
      return undefined;
    }
  }

  /** Checks depth and batch length on the text, because those limits exist to bound the cost of parsing. */
  parseChecked(text: string): Message {
    const { maxDepth, maxBatchSize } = this.limits;
    const passed = exceededLimit(text, maxDepth, maxBatchSize);
    if (passed === 'batch') return refusedMessage(limitError(this.limits, 'maxBatchSize'));
    const entries = passed || this.json !== JSON || UNUSUAL_ID.test(text) ? outline(text) : undefined;
    try {
      const shallow = passed ? withoutDeepEntries(text, entries!, maxDepth) : text;
      const cost = text.length <= TINY_TEXT ? text.length * 8 : costOfText(shallow) + text.length - shallow.length;
      // Another `json` may make an object of each number.
      const hold = new Hold(this.json === JSON ? cost : cost * 2);
      const refusal = this.budget.refusal(hold.bytes);
      if (refusal && hold.bytes > TINY_BYTES) return unparsedMessage(text, refusal);
      const value = this.json.parse(shallow);
      return { text, value, outline: entries, error: undefined, refusal, hold };
    } catch (error) {
      if (passed) return refusedMessage(limitError(this.limits, 'maxDepth'));
      return refusedMessage(new ParseError(undefined, { reason: messageOf(error) }));
    }
  }

  private idText(message: Message, id: RpcId | undefined, index: number): string {
    if (typeof id !== 'number') return JSON.stringify(id ?? null);
    if (Number.isSafeInteger(id)) return `${id}`;
    return (message.outline ??= outline(message.text))[index]?.id ?? JSON.stringify(id);
  }
}

/** A batch can have a thousand of these, so no stack trace is made for one. */
function invalid(format: ReplyFormat, idText: string, reason: string): string {
  return certainErrorReply(format, idText, Object.create(INVALID, { data: { value: { reason } } }) as RpcError);
}

function wrongVersion(format: ReplyFormat, idText: string, request: Record<string, unknown>): string {
  const isLegacy = typeof request.method === 'string' && [undefined, '1.0', '1.1'].includes(request.jsonrpc as string);
  const hint = isLegacy ? '. JSON-RPC 1.0 and 1.1 need the server option "legacy: true"' : '';
  return invalid(format, idText, `"jsonrpc" must be "2.0"${hint}`);
}

function hasSameRequests(first: unknown, second: unknown): boolean {
  if (!Array.isArray(first)) return isRecord(first) && isRecord(second) && first.id === second.id;
  const isSame = (request: unknown, index: number): boolean =>
    isRecord(request) ? hasSameRequests(request, (second as unknown[])[index]) : true;
  return Array.isArray(second) && first.length === second.length && first.every(isSame);
}

function isId(id: unknown): id is RpcId {
  return typeof id === 'number' || typeof id === 'string' || id === null;
}

/** A custom `json` may give an object for a number, so being an object is not enough. */
function isParams(params: unknown): params is Params {
  if (typeof params !== 'object') return false;
  if (Array.isArray(params)) return true;
  const prototype: unknown = Object.getPrototypeOf(params);
  return prototype === null || prototype === Object.prototype;
}

/** Leaves a placeholder for each request that is too deep, so that the rest of its batch can still run. */
function withoutDeepEntries(text: string, entries: readonly EntryOutline[], maxDepth: number): string {
  const deep = entries.filter(({ depth }) => depth > maxDepth);
  if (deep.length === 0) throw new SyntaxError('The nesting is outside any request');
  const kept = deep.map(({ start }, index) => text.slice(index === 0 ? 0 : deep[index - 1].end, start));
  return [...kept, text.slice(deep.at(-1)!.end)].join('null');
}
