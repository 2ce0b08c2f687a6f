import { type ArgumentMetadata, HttpException, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { withValidationErrors } from '../../nest/validation-pipe.js';
import { isOwnError, realError } from '../../protocol/errors.js';
import type { ParamPath } from '../../validation/param-path.js';
import { UNSURE } from '../../validation/type-check.js';
import { type ParamFaults, rejectionOf } from './param-faults.js';
import { PipeRejection } from './pipe-rejection.js';

/** What the view of a `ValidationPipe` throws: the pipe's own exception, and the errors that it was made from. */
class DtoFailure {
  constructor(
    readonly exception: unknown,
    readonly errors: ValidationError[],
  ) {}
}

const views = new WeakMap<PipeTransform, PipeTransform>();

/** Runs the app's pipes on a param. If one finds it invalid, that is reported at `path` and the result is `UNSURE`. */
export async function applyPipes(
  pipes: readonly PipeTransform[],
  value: unknown,
  metadata: ArgumentMetadata,
  path: ParamPath,
  faults: ParamFaults,
): Promise<unknown> {
  for (const pipe of pipes) {
    try {
      value = await viewOf(pipe).transform(value, { ...metadata });
    } catch (thrown) {
      return reportRejection(pipe, thrown, path, faults);
    }
  }
  return value;
}

/** As `applyPipes`, for one pipe, which gets this very `metadata`. */
export async function applyPipe(
  pipe: PipeTransform,
  value: unknown,
  metadata: ArgumentMetadata,
  path: ParamPath,
  faults: ParamFaults,
): Promise<unknown> {
  try {
    return await viewOf(pipe).transform(value, metadata);
  } catch (thrown) {
    return reportRejection(pipe, thrown, path, faults);
  }
}

/** Anything but a rejection of the value is thrown on, and fails the call as it is. */
function reportRejection(pipe: PipeTransform, thrown: unknown, path: ParamPath, faults: ParamFaults): typeof UNSURE {
  if (thrown instanceof DtoFailure) faults.addRejection(new PipeRejection(thrown.exception, path, thrown.errors));
  else if (isRejection(pipe, thrown)) faults.addRejection(new PipeRejection(thrown, path));
  else throw thrown;
  return UNSURE;
}

function isRejection(pipe: PipeTransform, error: unknown): boolean {
  if (!(error instanceof HttpException) || isDeliberateError(error)) return false;
  const status = error.getStatus();
  return status === 400 || status === 422 || (pipe instanceof ValidationPipe && status < 500);
}

/** An `RpcError` keeps its code. An exception that has passed for invalid params before is a pipe's, thrown again. */
function isDeliberateError(error: unknown): boolean {
  return isOwnError(error) && !rejectionOf(realError(error));
}

function viewOf(pipe: PipeTransform): PipeTransform {
  let view = views.get(pipe);
  if (!view) {
    view = withValidationErrors(pipe, (exception, errors) =>
      isDeliberateError(exception) ? exception : new DtoFailure(exception, errors),
    );
    views.set(pipe, view);
  }
  return view;
}
