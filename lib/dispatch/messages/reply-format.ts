import type { RpcError } from '../../protocol/errors.js';
import { isErrorCode, type RpcJson } from '../../protocol/messages.js';

/** Writes replies in the form that a request came in. Both methods throw where a value cannot be written. */
export interface ReplyFormat {
  /** The version of JSON-RPC. Other formats, such as XML-RPC, have none. */
  readonly version?: string;
  result(idText: string, value: unknown): string;
  error(idText: string, error: RpcError): string;
}

/** A version of JSON-RPC other than 2.0. */
export interface LegacyVersion extends ReplyFormat {
  accepts(request: Record<string, unknown>): boolean;
  /** Returns the request's `method`, `params` and `id` as 2.0 would have them. May throw an `RpcError`. */
  translate(request: Record<string, unknown>): Record<string, unknown>;
}

export class JsonRpc2Format implements ReplyFormat {
  readonly version = '2.0';

  constructor(private readonly json: RpcJson) {}

  /** A value as JSON text. One that JSON cannot express, such as `undefined`, becomes `null`. */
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
    return this.value({ code: integerCode(code), message, data });
  }
}

/** Returns an error's code, or throws if it is no integer: every format requires one. */
export function integerCode(code: number): number {
  if (!isErrorCode(code)) throw new TypeError(`The code of an RpcError must be an integer, not ${String(code)}`);
  return code;
}
