import { type PipeTransform, ValidationPipe } from '@nestjs/common';
import type { ValidationError, ValidatorOptions } from 'class-validator';
import { requireMembers } from './members.js';

/** The protected members of `ValidationPipe` that decide how it fails. */
interface FailureMembers {
  exceptionFactory(errors: ValidationError[]): unknown;
  isDetailedOutputDisabled?: boolean;
}

/**
 * A view of a `ValidationPipe` that throws what `toThrow` makes of the pipe's exception and of class-validator's
 * errors, whose paths the exception has lost. Any other pipe is returned as it is. So is a pipe that hides its
 * messages, and a subclass with its own `transform`, which may have private members that a view cannot reach.
 */
export function withValidationErrors(
  pipe: PipeTransform,
  toThrow: (exception: unknown, errors: ValidationError[]) => unknown,
): PipeTransform {
  const original = pipe as unknown as FailureMembers;
  if (pipe.transform !== ValidationPipe.prototype.transform || original.isDetailedOutputDisabled) return pipe;
  const exceptionFactory = async (errors: ValidationError[]): Promise<unknown> => {
    const exception: unknown = await (async () => original.exceptionFactory(errors))().catch(
      (thrown: unknown) => thrown,
    );
    return toThrow(exception, errors);
  };
  return Object.create(pipe, { exceptionFactory: { value: exceptionFactory } }) as PipeTransform;
}

export function forbidsUnknownMembers(pipe: PipeTransform): boolean {
  const { validatorOptions } = pipe as { validatorOptions?: ValidatorOptions };
  return pipe instanceof ValidationPipe && validatorOptions?.forbidNonWhitelisted === true;
}

/** Throws if the app's pipe lacks a member that a view needs. Without `isDetailedOutputDisabled`, hidden messages would go out. */
export function checkValidationPipe(pipe: unknown): void {
  if (!(pipe instanceof ValidationPipe)) return;
  requireMembers(
    pipe,
    'ValidationPipe',
    ['exceptionFactory', 'isDetailedOutputDisabled', 'validatorOptions'],
    'report invalid params',
  );
}
