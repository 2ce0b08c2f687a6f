import { InvalidRequestError, messageOf, ParseError, RpcError } from '../../protocol/errors.js';
import { isRecord, type Params, type RpcId, type RpcJson } from '../../protocol/messages.js';
import { decodeText } from '../../protocol/text.js';
import { Call } from '../call.js';
import type { Caller } from '../caller.js';
import { exceeds, limitError, type RpcLimits } from '../limits.js';
import { type EntryOutline, exceededLimit, outline } from './outline.js';
import { certainErrorReply, type JsonRpc2Format, type LegacyVersion, type ReplyFormat } from './reply-format.js';

/** A request or a batch, parsed but not yet checked. */
export interface Message {
  text: string;
  value: unknown;
  /** The position, depth and id text of each request. It is computed only if an id or a limit needs it. */
  outline: EntryOutline[] | undefined;
  /** Set if the whole message is refused. */
  error: RpcError | undefined;
}

/** One request of a message: a call to run, or the finished error reply if the request is invalid. */
export type MessageEntry = Call | string;

/** Finds a numeric id that parsing would change, such as `1.0`. A false match inside params only costs time. */
const UNUSUAL_ID = /"id"\s*:\s*(?:-0|-?\d+[.eE])/;

const SHORT_TEXT = 64 * 1024;

/** Turns text into calls. */
export class MessageReader {
  constructor(
    private readonly limits: RpcLimits,
    private readonly json: RpcJson,
    private readonly jsonRpc2: JsonRpc2Format,
    private readonly legacyVersions: readonly LegacyVersion[],
  ) {}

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
        isId(parseId(shape.id)) ? shape.id! : 'null',
        limitError(this.limits, 'maxDepth'),
      );
    }
    if (!isRecord(value)) return invalid(this.jsonRpc2, 'null', 'A request must be an object');
    if (value.method === undefined && caller.takeReply?.(value)) return undefined;

    let id = shape?.id === undefined ? value.id : parseId(shape.id);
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
      const isShallow = text.length <= maxDepth || fitsDepth(value, isBatch ? maxDepth + 1 : maxDepth);
      return isShallow ? { text, value, outline: undefined, error: undefined } : undefined;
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
      const value = this.json.parse(passed ? withoutDeepEntries(text, entries!, maxDepth) : text);
      return { text, value, outline: entries, error: undefined };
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

export function refusedMessage(error: RpcError): Message {
  return { text: '', value: undefined, outline: undefined, error };
}

function invalid(format: ReplyFormat, idText: string, reason: string): string {
  return certainErrorReply(format, idText, new InvalidRequestError(undefined, { reason }));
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

function fitsDepth(value: unknown, levels: number): boolean {
  if (typeof value !== 'object' || value === null) return true;
  if (levels === 0) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (typeof item === 'object' && !fitsDepth(item, levels - 1)) return false;
  } else {
    for (const name in value) {
      const member = (value as Record<string, unknown>)[name];
      if (typeof member === 'object' && !fitsDepth(member, levels - 1)) return false;
    }
  }
  return true;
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

/** Parses the text of an id. For an array, an object or broken text it returns `false`, which `isId` rejects. */
function parseId(text: string | undefined): unknown {
  try {
    return text !== undefined && !/^[[{]/.test(text) && (JSON.parse(text) as unknown);
  } catch {
    return false;
  }
}

/** Leaves a placeholder for each request that is too deep, so that the rest of its batch can still run. */
function withoutDeepEntries(text: string, entries: readonly EntryOutline[], maxDepth: number): string {
  const deep = entries.filter(({ depth }) => depth > maxDepth);
  if (deep.length === 0) throw new SyntaxError('The nesting is outside any request');
  const kept = deep.map(({ start }, index) => text.slice(index === 0 ? 0 : deep[index - 1].end, start));
  return [...kept, text.slice(deep.at(-1)!.end)].join('null');
}
