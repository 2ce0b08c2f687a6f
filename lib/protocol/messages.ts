/** The id that pairs a reply with its request. */
export type RpcId = string | number | null;

/** The `params` of a request: by position or by name. */
export type Params = unknown[] | Record<string, unknown>;

/** The `error` member of a reply. */
export interface ErrorObject {
  code: number;
  message: string;
  data?: unknown;
}

/** Reads and writes JSON in place of the built-in `JSON`, for instance to keep big numbers whole. */
export interface RpcJson {
  parse(text: string): unknown;
  stringify(value: unknown): string | undefined;
}

/** How a batch runs, where not concurrently. `abort-on-error` is sequential too, and skips what follows a failure. */
export type RpcBatchMode = 'sequential' | 'abort-on-error';

/** Methods that both ends of a connection know. */
export const UNSUBSCRIBE = 'rpc.unsubscribe';
export const COMPLETE = 'rpc.complete';
export const CANCEL = '$/cancelRequest';

/** The content type of a reply over HTTP. */
export const JSON_TYPE = 'application/json; charset=utf-8';

export const TIMEOUT_HEADER = 'rpc-timeout';
export const BATCH_HEADER = 'rpc-batch';
export const REQUEST_ID_HEADER = 'x-request-id';

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Whether a value can be an error's code, which the specification requires to be an integer. */
export function isErrorCode(value: unknown): value is number {
  return Number.isSafeInteger(value);
}
