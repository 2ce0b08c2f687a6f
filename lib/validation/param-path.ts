import type { ValidationError } from 'class-validator';
import { InvalidParamsError } from '../protocol/errors.js';
import { pointerTo } from '../protocol/pointer.js';

export const MAX_FAULTS = 100;
const MAX_TEXT = 1000;

export interface Fault {
  param: string;
  /** An RFC 6901 pointer into `params` as sent. */
  pointer: string;
  message: string;
}

export function withMessage(fault: Fault, message: string): Fault {
  return { ...fault, message: cut(message) };
}

/** Where a value stands in the params, and the list that its faults go to. */
export class ParamPath {
  private constructor(
    readonly faults: Fault[],
    /** Missing at the root, whose members are the params. */
    private readonly param: string | undefined,
    private readonly pointer: string,
    /** What a message calls the value. */
    readonly label: string,
  ) {}

  static root(label: string): ParamPath {
    return new ParamPath([], undefined, '', label);
  }

  /** The list is cut, so there is no use in looking for more. */
  get isFull(): boolean {
    return this.faults.length > MAX_FAULTS;
  }

  /** A member or element. `name` is that of a param that was sent by position. */
  at(key: string | number, name?: string): ParamPath {
    const label = name ?? (typeof key === 'number' ? `${this.label}[${key}]` : key);
    return new ParamPath(
      this.faults,
      this.param ?? name ?? `${key}`,
      cut(pointerTo(this.pointer, typeof key === 'string' ? cut(key) : key)),
      label,
    );
  }

  /** The same place, with an empty list of its own. */
  withOwnFaults(): ParamPath {
    return new ParamPath([], this.param, this.pointer, this.label);
  }

  report(message: string): void {
    if (!this.isFull) this.faults.push(this.fault(message));
  }

  fault(message: string): Fault {
    const [param, pointer, text] = [this.param ?? '', this.pointer, String(message)].map(cut);
    return { param, pointer, message: text };
  }

  reportAll(errors: readonly ValidationError[]): void {
    for (const { property, constraints = {}, children = [] } of errors) {
      if (this.isFull) return;
      const path = property === undefined ? this : this.at(property);
      for (const message of Object.values(constraints)) path.report(message);
      path.reportAll(children);
    }
  }

  /** `{"code":-32602,"message":"Invalid params","data":{"errors":[{"param":…,"pointer":…,"message":…}]}}` */
  toError(): InvalidParamsError {
    const errors = this.faults.slice(0, MAX_FAULTS);
    return new InvalidParamsError(undefined, this.isFull ? { errors, truncated: true } : { errors });
  }
}

/** A name or a message may be, or quote, megabytes of what the caller sent. */
function cut(text: string): string {
  return text.slice(0, MAX_TEXT);
}
