import { HttpException } from '@nestjs/common';
import { RpcError } from '../../protocol/errors.js';
import { CheckRun } from '../../validation/check-run.js';
import type { Fault } from '../../validation/param-path.js';
import { asHttpException, makePassFor } from '../error-stand-ins.js';
import type { DeclaredErrors } from '../pipeline/declared-errors.js';
import type { PipeRejection } from './pipe-rejection.js';

/** The first rejection by a pipe among a call's faults. Its exception is the one that a route would have thrown. */
export interface FirstRejection {
  /** The exception's status, if it has one. */
  readonly status: number | undefined;
  /** Takes over the messages as a filter has left them in the exception, or written them in its body. */
  revise(exception: unknown, written: unknown): void;
}

const rejections = new WeakMap<object, FirstRejection>();
/** These are kept by the exception, so that a failed call does not hold on to all that a pipe has found. */
const revisions = new WeakMap<object, (written: unknown) => void>();

/** The pipe's rejection behind an `InvalidParamsError`, if a pipe has caused it. */
export function rejectionOf(error: unknown): FirstRejection | undefined {
  return rejections.get(error as object);
}

/** The check of one call's params, by this package and by the app's pipes. */
export class ParamFaults extends CheckRun {
  private first: { exception: unknown; revise: (written: unknown) => void } | undefined = undefined;
  /** The call's message is large enough for its validation to hold up other callers. */
  isLarge = false;

  constructor(private readonly declared: DeclaredErrors) {
    super('params');
  }

  /** An error that says how to answer it was thrown on purpose. */
  protected override blamesValue(error: unknown): boolean {
    return !(error instanceof RpcError || error instanceof HttpException) && this.declared.codeFor(error) === undefined;
  }

  /** `place` moves a fault that was found in a piece of the value, or drops it. */
  addRejection(rejection: PipeRejection, place = (fault: Fault): Fault | undefined => fault): void {
    const found = rejection.faults();
    const messages = found.map(({ message }) => message);
    const placed = found.map(place);
    for (const fault of placed) if (fault && !this.root.isFull) this.root.faults.push(fault);
    this.first ??= {
      exception: rejection.exception,
      revise(written) {
        for (const [index, { message }] of rejection.faults(written).entries()) {
          if (placed[index] && message !== messages[index]) placed[index].message = message;
        }
      },
    };
  }

  /** What interceptors and filters get: the pipe's own exception, or else a 400. Both pass for an `InvalidParamsError`. */
  toException(): unknown {
    const { first } = this;
    // The error's stack trace refers to this object.
    this.first = undefined;
    const error = this.root.toError();
    if (!first) return asHttpException(error);
    const thrown = makePassFor(first.exception, error) ?? asHttpException(error);
    revisions.set(thrown as object, first.revise);
    rejections.set(error, {
      status: first.exception instanceof HttpException ? first.exception.getStatus() : undefined,
      revise,
    });
    return thrown;
  }
}

function revise(exception: unknown, written: unknown): void {
  revisions.get(exception as object)?.(written);
}
