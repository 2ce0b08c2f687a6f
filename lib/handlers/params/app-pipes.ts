import { type ArgumentMetadata, HttpException, type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ValidationError } from 'class-validator';
import { isOwnError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import type { Class } from '../../protocol/types.js';
import { expectObject } from '../../validation/dto-check.js';
import type { ParamPath } from '../../validation/param-path.js';
import { type Check, UNSURE } from '../../validation/type-check.js';

/** The protected members of `ValidationPipe` that decide how it fails. */
interface Failing {
  exceptionFactory(errors: ValidationError[]): unknown;
  isDetailedOutputDisabled?: boolean;
}

class DtoFailure {
  constructor(readonly errors: ValidationError[]) {}
}

const withPaths = new WeakMap<PipeTransform, PipeTransform>();

/** Runs the app's pipes on a param. Where one finds it invalid, that is reported and the result is `UNSURE`. */
export async function applyPipes(
  pipes: readonly PipeTransform[],
  value: unknown,
  metadata: ArgumentMetadata,
  place: ParamPath,
): Promise<unknown> {
  for (const pipe of pipes) {
    try {
      value = await keepingPaths(pipe).transform(value, { ...metadata });
    } catch (error) {
      if (error instanceof DtoFailure) place.reportAll(error.errors);
      else if (isRejection(pipe, error)) messagesOf(error).forEach((message) => place.report(message));
      else throw error;
      if (place.faults.length === 0) place.report(`${place.label} is invalid`);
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
    full(value, place) {
      if (value instanceof type) return value;
      return expectObject(value, place) ? applyPipes([pipe], value, metadata, place) : UNSURE;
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

/**
 * A view of a `ValidationPipe` that throws the errors themselves, whose paths its exception would flatten away.
 * A subclass with its own `transform` may have private members, which a view cannot reach.
 */
function keepingPaths(pipe: PipeTransform): PipeTransform {
  const original = pipe as unknown as Failing;
  if (pipe.transform !== ValidationPipe.prototype.transform || original.isDetailedOutputDisabled) return pipe;
  let view = withPaths.get(pipe);
  if (!view) {
    const exceptionFactory = async (errors: ValidationError[]): Promise<unknown> => {
      const own: unknown = await (async () => original.exceptionFactory(errors))().catch((thrown: unknown) => thrown);
      return isOwnError(own) ? own : new DtoFailure(errors);
    };
    view = Object.create(pipe, { exceptionFactory: { value: exceptionFactory } }) as PipeTransform;
    withPaths.set(pipe, view);
  }
  return view;
}
