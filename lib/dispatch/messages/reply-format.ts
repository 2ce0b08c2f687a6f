import { RpcError } from '../../protocol/errors.js';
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
    const text: unknown = this.json.stringify(value) ?? 'null';
    if (typeof text !== 'string') throw new TypeError('The stringify of the json option must return a string');
    return text;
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

/** An error reply where there must be one. If the format fails, as the app's `json` may, it has only code and message. */
export function certainErrorReply(format: ReplyFormat, idText: string, error: RpcError): string {
  try {
    return format.error(idText, error);
  } catch {
    const bare = new RpcError(error.code, error.message);
    // Only the versions of JSON-RPC depend on the app's `json`.
    return (format.version === undefined ? format : new JsonRpc2Format(JSON)).error(idText, bare);
  }
}

/** Returns an error's code, or throws if it is no integer: every format requires one. */
export function integerCode(code: number): number {
  if (!isErrorCode(code)) throw new TypeError(`The code of an RpcError must be an integer, not ${String(code)}`);
  return code;
}
