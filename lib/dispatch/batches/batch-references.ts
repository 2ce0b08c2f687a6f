import { InvalidParamsError, InvalidRequestError, messageOf, RpcError } from '../../protocol/errors.js';
import { isRecord, type RpcJson } from '../../protocol/messages.js';
import { pointerTo, resolvePointer } from '../../protocol/pointer.js';
import type { Call } from '../call.js';
import { limitError, type RpcLimits } from '../limits.js';
import type { MessageEntry } from '../messages/message-reader.js';
import type { Message } from '../messages/message.js';
import { exceededLimit } from '../messages/outline.js';
import type { JsonRpc2Format } from '../messages/reply-format.js';
import type { BatchOrder } from './batch-order.js';

/**
 * Fills in `{"$result": 1, "pointer": "/id"}` from the reply to the earlier call with id 1. Reading the reply's text,
 * not the handler's value, keeps out whatever a serialiser left out.
 */
export class BatchReferences implements BatchOrder {
  private readonly earlier = new Map<string, { reply: string; parsed?: unknown }>();
  /** The bytes of `maxRequestBytes` that are left for the values that are filled in. */
  private room: number;

  constructor(
    private readonly json: RpcJson,
    private readonly format: JsonRpc2Format,
    private readonly limits: RpcLimits,
    message: Message,
  ) {
    this.room = limits.maxRequestBytes - Buffer.byteLength(message.text);
  }

  before(call: Call): void {
    try {
      if (call.params) this.fill(call.params, [], 2);
    } catch (error) {
      call.refusal =
        error instanceof RpcError ? error : new InvalidRequestError(undefined, { reason: messageOf(error) });
    }
  }

  after(entry: MessageEntry, reply: string | undefined): void {
    if (typeof entry === 'string' || reply === undefined) return;
    const id = typeof entry.id === 'string' ? JSON.stringify(entry.id) : entry.idText;
    if (entry.error) this.earlier.delete(id);
    else this.earlier.set(id, { reply });
  }

  private fill(holder: object, path: readonly string[], depth: number): void {
    for (const [key, value] of Object.entries(holder) as [string, unknown][]) {
      if (typeof value !== 'object' || value === null) continue;
      if (isReference(value)) Object.defineProperty(holder, key, { value: this.resolve(value, [...path, key], depth) });
      else this.fill(value, [...path, key], depth + 1);
    }
  }

  private resolve({ $result, pointer = '' }: Record<string, unknown>, path: string[], depth: number): unknown {
    const { json, limits, format } = this;
    if (this.room < 0) throw limitError(limits, 'maxRequestBytes');
    const source = this.earlier.get(format.value($result));
    if (!source) throw badReference(path, '"$result" must be the id of an earlier call of this batch that succeeded');
    source.parsed ??= json.parse(source.reply);
    const { result } = source.parsed as { result: unknown };
    const part = typeof pointer === 'string' ? resolvePointer(result, pointer) : undefined;
    if (part === undefined) throw badReference(path, '"pointer" names nothing in that result');

    const text = format.value(part);
    this.room -= Buffer.byteLength(text);
    if (this.room < 0) throw limitError(limits, 'maxRequestBytes');
    if (exceededLimit(`[${text}]`, limits.maxDepth - depth, Infinity)) throw limitError(limits, 'maxDepth');
    // Each call gets a copy, since a handler may change its params.
    return json.parse(text);
  }
}

function isReference(value: object): value is Record<string, unknown> {
  if (!isRecord(value) || !Object.hasOwn(value, '$result')) return false;
  return Object.keys(value).every((key) => key === '$result' || key === 'pointer');
}

function badReference(path: readonly string[], message: string): RpcError {
  const pointer = path.reduce<string>(pointerTo, '');
  return new InvalidParamsError(undefined, { errors: [{ param: path[0], pointer, message }] });
}
