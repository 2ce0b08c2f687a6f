import { type ArgumentMetadata, HttpException, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { withValidationErrors } from '../../nest/validation-pipe.js';
import { isOwnError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import type { Class } from '../../protocol/types.js';
import { expectObject } from '../../validation/dto-check.js';
import type { ParamPath } from '../../validation/param-path.js';
import { type Check, UNSURE } from '../../validation/type-check.js';

class DtoFailure {
  constructor(readonly errors: ValidationError[]) {}
}

const withPaths = new WeakMap<PipeTransform, PipeTransform>();

/** Runs the app's pipes on a param. Where one finds it invalid, that is reported and the result is `UNSURE`. */
export async function applyPipes(
  pipes: readonly PipeTransform[],
  value: unknown,
  metadata: ArgumentMetadata,
  path: ParamPath,
): Promise<unknown> {
  for (const pipe of pipes) {
    try {
      value = await keepingPaths(pipe).transform(value, { ...metadata });
    } catch (error) {
      if (error instanceof DtoFailure) path.reportAll(error.errors);
      else if (isRejection(pipe, error)) messagesOf(error).forEach((message) => path.report(message));
      else throw error;
      if (path.faults.length === 0) path.report(`${path.label} is invalid`);
      return UNSURE;
    }
  }
  return value;
}

/** Has the app's `ValidationPipe` check the elements of an array, which on its own it would pass over. */
export function pipeCheck(pipe: PipeTransform, type: Class): Check {
  const metadata = { type: 'body', metatype: type } as ArgumentMetadata;
  return {
    quick: () => UNSURE,
    full(value, path) {
      if (value instanceof type) return value;
      return expectObject(value, path) ? applyPipes([pipe], value, metadata, path) : UNSURE;
    },
  };
}

/** The lines of a 400's body. */
export function messagesOf(error: HttpException): string[] {
  const body = error.getResponse();
  const lines: unknown[] = isRecord(body) && Array.isArray(body.message) ? body.message : [];
  return lines.length > 0 && lines.every((line) => typeof line === 'string') ? lines : [error.message];
}

function isRejection(pipe: PipeTransform, error: unknown): error is HttpException {
  if (!(error instanceof HttpException)) return false;
  const status = error.getStatus();
  return status === 400 || status === 422 || (pipe instanceof ValidationPipe && status < 500);
}

/** Has a `ValidationPipe` throw class-validator's errors, which have paths, unless its own exception is an `RpcError`. */
function keepingPaths(pipe: PipeTransform): PipeTransform {
  let view = withPaths.get(pipe);
  if (!view) {
    view = withValidationErrors(pipe, (exception, errors) =>
      isOwnError(exception) ? exception : new DtoFailure(errors),
    );
    withPaths.set(pipe, view);
  }
  return view;
}
