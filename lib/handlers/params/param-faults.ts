import { ParamPath } from '../../validation/param-path.js';
import { asHttpException, makePassFor } from '../error-stand-ins.js';
import type { PipeRejection } from './pipe-rejection.js';

/** The first rejection by a pipe among a call's faults. Its exception is the one that a route would have thrown. */
export interface FirstRejection {
  readonly exception: unknown;
  /** Takes over the messages as a filter has left them in the exception, or written them in its body. */
  revise(written: unknown): void;
}

const rejections = new WeakMap<object, FirstRejection>();

/** The pipe's rejection behind an `InvalidParamsError`, if a pipe has caused it. */
export function rejectionOf(error: unknown): FirstRejection | undefined {
  return rejections.get(error as object);
}

/** All that is wrong with one call's params. */
export class ParamFaults {
  readonly root = ParamPath.root('params');
  private first: FirstRejection | undefined = undefined;

  get count(): number {
    return this.root.faults.length;
  }

  addRejection(rejection: PipeRejection): void {
    const faults = rejection.faults();
    const messages = faults.map(({ message }) => message);
    for (const fault of faults) if (!this.root.isFull) this.root.faults.push(fault);
    this.first ??= {
      exception: rejection.exception,
      revise(written) {
        for (const [index, { message }] of rejection.faults(written).slice(0, faults.length).entries()) {
          if (message !== messages[index]) faults[index].message = message;
        }
      },
    };
  }

  /** What interceptors and filters get: the pipe's own exception, or else a 400. Both pass for an `InvalidParamsError`. */
  toException(): unknown {
    const error = this.root.toError();
    if (!this.first) return asHttpException(error);
    rejections.set(error, this.first);
    return makePassFor(this.first.exception, error) ?? asHttpException(error);
  }
}
