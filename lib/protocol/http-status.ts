import { Code, InvalidParamsError, InvalidRequestError, MethodNotFoundError, ParseError } from './errors.js';

const STATUSES = new Map<number, number>([
  [ParseError.code, 400],
  [InvalidRequestError.code, 400],
  [MethodNotFoundError.code, 404],
  [InvalidParamsError.code, 400],
  [Code.NeedsConnection, 400],
  [Code.DeadlinePassed, 504],
  [Code.TooManySubscriptions, 429],
  [Code.RequestTooLarge, 413],
  [Code.Busy, 503],
  [Code.BatchTooLong, 413],
  [Code.Skipped, 424],
  [Code.Cancelled, 499],
]);

/** The HTTP status that an error's code stands for. An app's own code is a deliberate refusal, so it is 400. */
export function statusOfCode(code: number): number {
  if (code >= 300 && code < 600) return code;
  const isReserved = code >= -32768 && code <= -32000;
  return STATUSES.get(code) ?? (isReserved ? 500 : 400);
}
