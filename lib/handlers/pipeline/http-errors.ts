import { STATUS_CODES } from 'node:http';
import { HttpException } from '@nestjs/common';
import { InternalError, InvalidParamsError, RpcError } from '../../protocol/errors.js';
import { statusOfCode } from '../../protocol/http-status.js';
import { isRecord } from '../../protocol/messages.js';
import { rejectionOf } from '../params/param-faults.js';

const STANDARD_MEMBERS = new Set(['statusCode', 'message', 'error']);

/** The error for an HTTP status: 400 is -32602, 500 is -32603, and any other is its own code. */
export function statusError(status: number, message: string | undefined, data: unknown): RpcError {
  if (status === 500) return new InternalError(undefined, data);
  const text = message ?? (isRecord(data) && typeof data.message === 'string' ? data.message : undefined);
  if (status === 400) return new InvalidParamsError(text, data);
  return new RpcError(status, text ?? STATUS_CODES[status] ?? 'Error', data);
}

/** A body that says more than its status and message is the error's data, as a REST caller would have seen it. */
export function fromHttpException(exception: HttpException): RpcError {
  const body = exception.getResponse();
  const isStandard = (members: Record<string, unknown>): boolean =>
    typeof members.message === 'string' && Object.keys(members).every((key) => STANDARD_MEMBERS.has(key));
  const saysMore = typeof body !== 'string' && !(isRecord(body) && isStandard(body));
  return statusError(exception.getStatus(), exception.message, saysMore ? body : undefined);
}

/** The status that a REST route would have answered with. A pipe's 422 is -32602 on the wire, as its 400 is. */
export function statusOfFailure(error: RpcError): number {
  const exception = rejectionOf(error)?.exception;
  try {
    if (exception instanceof HttpException) return exception.getStatus();
  } catch {
    // The exception is the app's, and the call has its answer already.
  }
  return statusOfCode(error.code);
}
