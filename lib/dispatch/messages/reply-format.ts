import type { RpcError } from '../../protocol/errors.js';
import type { RpcJson } from '../../protocol/messages.js';

/** Writes replies in the form that a request came in. Both methods throw where a value cannot be written. */
export interface ReplyFormat {
  /** The version of JSON-RPC, where it is one. */
  readonly version?: string;
  result(idText: string, value: unknown): string;
  error(idText: string, error: RpcError): string;
}

/** A version of JSON-RPC other than 2.0. */
export interface LegacyVersion extends ReplyFormat {
  accepts(envelope: Record<string, unknown>): boolean;
  /** The `method`, `params` and `id` in the terms of 2.0. May throw an `RpcError`. */
  translate(envelope: Record<string, unknown>): Record<string, unknown>;
}

export class JsonRpc2Format implements ReplyFormat {
  readonly version = '2.0';

  constructor(private readonly json: RpcJson) {}

  /** What JSON has no word for, such as `undefined`, is `null`. */
  value(value: unknown): string {
    if (typeof value === 'number' && Number.isSafeInteger(value)) return `${value}`;
    return this.json.stringify(value) ?? 'null';
  }

  result(idText: string, value: unknown): string {
    return `{"jsonrpc":"2.0","id":${idText},"result":${this.value(value)}}`;
  }

  error(idText: string, error: RpcError): string {
    return `{"jsonrpc":"2.0","id":${idText},"error":${this.errorObject(error)}}`;
  }

  errorObject({ code, message, data }: RpcError): string {
    if (!Number.isSafeInteger(code)) throw new TypeError(`The code of an RpcError must be an integer, not ${code}`);
    return this.value({ code, message, data });
  }
}
