import { type ArgumentMetadata, HttpException, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { withValidationErrors } from '../../nest/validation-pipe.js';
import { isOwnError, realError } from '../../protocol/errors.js';
import type { Class, RpcType } from '../../protocol/types.js';
import { tooLargeForHeap } from '../../runtime/memory.js';
import { isTurnOver, takeTurn } from '../../runtime/turns.js';
import type { ParamPath } from '../../validation/param-path.js';
import { DECLINED } from '../../validation/pipe-shortcut/pipe-shortcut.js';
import {
  fitsTransformer,
  hasTooManyMembers,
  prepareForTransformer,
  type TransformerLoad,
} from '../../validation/transformer-cost.js';
import { isDtoClass } from '../../validation/type-check.js';
import { type ParamFaults, rejectionOf } from './param-faults.js';
import { probePieces } from './piece-probe.js';
import { PipeRejection } from './pipe-rejection.js';
import { acceptFor } from './pipe-shortcuts.js';

/** What the view of a `ValidationPipe` throws: the pipe's own exception, and the errors that it was made from. */
class DtoFailure {
  constructor(
    readonly exception: unknown,
    readonly errors: ValidationError[],
  ) {}
}

const views = new WeakMap<PipeTransform, PipeTransform>();

/** Stands for a value that a pipe has rejected. Its faults have been reported. */
export const REJECTED = Symbol('rejected');

/**
 * Runs the app's pipes on the value that `faults` is at. Each gets a copy of `metadata`, or what `metadataFor` makes.
 * Gives a promise only if a pipe had to run.
 */
export function applyPipes(
  pipes: readonly PipeTransform[],
  sent: unknown,
  metadata: ArgumentMetadata,
  faults: ParamFaults,
  metadataFor?: () => ArgumentMetadata,
): unknown {
  let value = sent;
  for (let index = 0; index < pipes.length; index++) {
    const accepted = faults.isLarge ? DECLINED : acceptFor(pipes[index], value, metadata, faults);
    if (accepted === DECLINED) return runPipes(pipes.slice(index), value, metadata, faults, metadataFor);
    value = accepted;
  }
  return value;
}

async function runPipes(
  pipes: readonly PipeTransform[],
  value: unknown,
  metadata: ArgumentMetadata,
  faults: ParamFaults,
  metadataFor = (): ArgumentMetadata => ({ ...metadata }),
): Promise<unknown> {
  for (const [index, pipe] of pipes.entries()) {
    if (faults.isLarge && isTurnOver()) await takeTurn();
    // `applyPipes` has tried the first pipe's shortcut, unless the message is large.
    const accepted = index > 0 || faults.isLarge ? acceptFor(pipe, value, metadata, faults) : DECLINED;
    if (accepted !== DECLINED) {
      value = accepted;
      continue;
    }
    const isTransformed = pipe instanceof ValidationPipe && isDtoClass(metadata.metatype as RpcType);
    const load = isTransformed ? prepareForTransformer(value) : undefined;
    if (load && hasTooManyMembers(load)) {
      faults.report(`${faults.here().label} holds objects with too many members`);
      return REJECTED;
    }
    if (faults.isLarge && (await isRejectedInPieces(pipe, value, metadata, load, faults))) return REJECTED;
    try {
      value = await viewOf(pipe).transform(value, metadataFor());
    } catch (thrown) {
      faults.addRejection(rejectionFrom(pipe, thrown, faults.here()));
      return REJECTED;
    }
  }
  return value;
}

/** Keeps a pipe from building an error for each element of a large value. Throws -32007 if the heap cannot hold its work. */
async function isRejectedInPieces(
  pipe: PipeTransform,
  value: unknown,
  metadata: ArgumentMetadata,
  load: TransformerLoad | undefined,
  faults: ParamFaults,
): Promise<boolean> {
  const { metatype } = metadata;
  const isTransformed = load !== undefined;
  if (pipe instanceof ValidationPipe && !isTransformed) return false;
  const fits = (): boolean => !load || fitsTransformer(load, metatype as Class);
  const found = await probePieces(
    value,
    faults.here(),
    { isDto: isTransformed, isRefusedAnyway: !fits() },
    async (piece, path, weigh) => {
      try {
        const output: unknown = await viewOf(pipe).transform(piece, { ...metadata });
        if (!isTransformed && output !== piece) weigh(output);
        return undefined;
      } catch (thrown) {
        if (!isTransformed) weigh(thrown);
        const rejection = rejectionFrom(pipe, thrown, path);
        return { faults: rejection.faults(), rejection };
      }
    },
  );
  for (const { outcome, place } of found) faults.addRejection(outcome.rejection, place);
  if (found.length > 0) return true;
  if (!fits()) throw tooLargeForHeap();
  faults.spend((load?.objects ?? 0) * 128);
  return false;
}

/** Anything but a rejection of the value is thrown on, and fails the call as it is. */
function rejectionFrom(pipe: PipeTransform, thrown: unknown, path: ParamPath): PipeRejection {
  if (thrown instanceof DtoFailure) return new PipeRejection(thrown.exception, path, thrown.errors);
  if (isRejection(pipe, thrown)) return new PipeRejection(thrown, path);
  throw thrown;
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
