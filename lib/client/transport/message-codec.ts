import type { ClassHints } from '../../protocol/class-hints.js';
import {
  errorOfCode,
  reviveError,
  type RpcError,
  type RpcErrorClass,
  RpcTransportError,
} from '../../protocol/errors.js';
import { statusOfCode } from '../../protocol/http-status.js';
import { isRecord, type RpcId, type RpcJson } from '../../protocol/messages.js';
import { decodeText } from '../../protocol/text.js';
import { forwarding } from '../../runtime/forwarding.js';
import type { RpcClientOptions } from '../options.js';
import type { RpcClientRequest } from './transport.js';

/** A parsed reply, call or event from the server. None of its members has been checked yet. */
export type ServerMessage = Record<string, unknown>;

/** The specification's code for a server's error that has no better one. */
const SERVER_ERROR = -32000;

/** How one client writes its messages and reads the server's. */
export class MessageCodec {
  readonly version: '2.0' | '1.1' | '1.0';
  readonly nextId: () => string | number;
  readonly #json: RpcJson;
  readonly #errors?: readonly RpcErrorClass[];
  readonly #forward?: readonly number[];

  constructor(
    { legacy, json = JSON, errors, forward, ids }: RpcClientOptions,
    private readonly hints?: ClassHints,
  ) {
    const { version = '1.0' } = typeof legacy === 'object' ? legacy : {};
    this.version = legacy ? version : '2.0';
    this.#json = json;
    this.#errors = errors;
    this.#forward = forward;
    let count = 0;
    this.nextId = typeof ids === 'function' ? ids : ids === 'uuid' ? uuid : () => ++count;
  }

  /** Builds a request, or a notification if `id` is undefined. */
  request(method: string, params: unknown, id: RpcId | undefined): RpcClientRequest {
    if (this.version === '2.0') return { jsonrpc: '2.0', id, method, params } as RpcClientRequest;
    const request = { id: id ?? null, method, params: params ?? [] };
    return this.version === '1.0' ? request : ({ version: '1.1', ...request } as RpcClientRequest);
  }

  reply(id: unknown, outcome: { result: unknown } | { error: unknown }): object {
    if (this.version === '2.0') return { jsonrpc: '2.0', id, ...outcome };
    return this.version === '1.0' ? { id, result: null, error: null, ...outcome } : { version: '1.1', id, ...outcome };
  }

  write(message: object): string {
    return this.#json.stringify(this.hints ? this.hints.write(message) : message) as string;
  }

  /** Gives `undefined` for a blank message, and throws for one that is not JSON. */
  parse(data: string | Uint8Array, charset?: string): unknown {
    const text = typeof data === 'string' ? data.trim() : decodeText(data, charset).trim();
    return text === '' ? undefined : this.#json.parse(text);
  }

  /** Restores the instances that `__jsonclass__` hints describe in a result, an event or params. */
  value(parsed: unknown): unknown {
    return this.hints ? this.hints.read(parsed) : parsed;
  }

  /** Returns a reply's result, or throws its error. */
  result(reply: ServerMessage, method: string, status?: number): unknown {
    if (hasError(reply)) throw this.error(reply.error);
    if ('result' in reply) return this.value(reply.result);
    throw new RpcTransportError(`The reply to ${method} has neither a result nor an error`, { status });
  }

  /** Before 2.0 an error could be any value: one without a code is kept whole, as `data`. */
  error(error: unknown): RpcError {
    const members = isRecord(error) ? error : { message: error };
    const message = typeof members.message === 'string' ? members.message : 'Server error';
    const code = Number(members.code ?? NaN);
    const object = Number.isFinite(code)
      ? { code, message, data: this.version === '1.1' ? (members.data ?? members.error) : members.data }
      : { code: SERVER_ERROR, message, data: error };
    if (!this.#forward?.includes(object.code)) return reviveError(object, this.#errors);
    const own = errorOfCode(object, this.#errors);
    if (forwarding.adapt) return forwarding.adapt(own);
    // These are the members of `http-errors`, by which Nest, Express and Fastify choose a status.
    const status = { value: statusOfCode(own.code) };
    return Object.defineProperties(own, { status, statusCode: status, expose: { value: true } });
  }
}

export function hasError(reply: ServerMessage): boolean {
  return reply.error !== undefined && reply.error !== null && reply.error !== false;
}

/** Ids are paired as text: some servers send 1 back as "1", and a custom `json` may box numbers. */
export function idKey(id: unknown): string | undefined {
  if (id === undefined || id === null || Array.isArray(id)) return undefined;
  return typeof (id as object).toString === 'function' ? (id as number).toString() : '';
}

/** This does not use `crypto.randomUUID`, which browsers offer on secure pages only. */
function uuid(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  bytes[6] = (bytes[6] & 0x0f) | 0x40;
  bytes[8] = (bytes[8] & 0x3f) | 0x80;
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}
