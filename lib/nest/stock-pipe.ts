import { type PipeTransform, ValidationPipe } from '@nestjs/common';
import { type ClassTransformOptions, plainToInstance, Transform } from 'class-transformer';
import { ValidateIf, validate, type ValidatorOptions } from 'class-validator';

/** The protected members of `ValidationPipe` that decide what it makes of a valid value. */
interface PipeMembers extends PipeTransform {
  isTransformEnabled: boolean;
  validatorOptions: ValidatorOptions;
  transformOptions: ClassTransformOptions | undefined;
  expectedType: unknown;
  toValidate: unknown;
  stripProtoKeys(value: unknown): void;
  transform: PipeTransform['transform'];
  validate: (object: object, options?: ValidatorOptions) => unknown;
}

/** What Nest's own `ValidationPipe` does with a valid value. */
export interface StockPipe {
  validatorOptions: ValidatorOptions;
  transformOptions: ClassTransformOptions | undefined;
  /** The instance, a plain copy of it, or the value as it was sent. */
  gives: 'instance' | 'plain' | 'sent';
  /** Whether nothing has replaced the pipe's main methods or its options since they were read. */
  isUnchanged(): boolean;
}

/** A member that is not listed here is a patch, or belongs to a feature of a later release. */
const KNOWN_MEMBERS = new Set([
  'isTransformEnabled',
  'isDetailedOutputDisabled',
  'validatorOptions',
  'transformOptions',
  'errorHttpStatusCode',
  'expectedType',
  'exceptionFactory',
  'validateCustomDecorators',
  'errorFormat',
  'maxErrorMessagesLength',
]);

/** Gives `undefined` for any other pipe, for a subclass, and for one that has been patched. */
export function readStockPipe(pipe: unknown): StockPipe | undefined {
  if (Object.getPrototypeOf(pipe) !== ValidationPipe.prototype || !hasOwnMethods()) return undefined;
  const members = pipe as PipeMembers;
  if (members.expectedType || !Object.keys(members).every((name) => KNOWN_MEMBERS.has(name))) return undefined;
  const { isTransformEnabled, validatorOptions, transformOptions, transform, validate, toValidate } = members;
  return {
    validatorOptions,
    transformOptions,
    // The pipe always sets `forbidUnknownValues`, and takes any further option as a reason to copy.
    gives: isTransformEnabled ? 'instance' : Object.keys(validatorOptions).length > 1 ? 'plain' : 'sent',
    isUnchanged: () =>
      members.transform === transform &&
      members.validate === validate &&
      members.toValidate === toValidate &&
      members.validatorOptions === validatorOptions &&
      members.transformOptions === transformOptions &&
      members.isTransformEnabled === isTransformEnabled,
  };
}

let classSource: string | undefined;

/** A method that has been wrapped or replaced, however early, is not in the source of the class. */
function hasOwnMethods(): boolean {
  const sourceOf = (written: unknown): string => Function.prototype.toString.call(written);
  const whole = (classSource ??= sourceOf(ValidationPipe));
  return Object.values(Object.getOwnPropertyDescriptors(ValidationPipe.prototype)).every(
    ({ value }) => typeof value === 'function' && whole.includes(sourceOf(value)),
  );
}

/** How deep the stack was when each library last reached the probe. */
const reached = { transformer: 0, validator: 0 };
let probe: (new () => object) | undefined;

/**
 * Whether the pipe calls the very class-transformer and class-validator that we have. `transformerPackage` and
 * `validatorPackage` replace them for all pipes, and leave no trace on any. So the pipe is given a class that only our
 * copies know, and a wrapper around them shows in the depth of the stack.
 */
export async function usesOurLibraries(pipe: PipeTransform): Promise<boolean> {
  const Probe = (probe ??= probeClass());
  const { validate: original } = pipe as PipeMembers;
  const viaPipe = { transformer: NaN, validator: NaN };
  let start = NaN;
  const watched: Partial<PipeMembers> = {
    isTransformEnabled: true,
    transformOptions: undefined,
    // The pipe calls this just before `plainToInstance`, from the same frame.
    stripProtoKeys() {
      reached.transformer = reached.validator = NaN;
      start = stackDepth() - 1;
    },
    validate(object) {
      viaPipe.transformer = reached.transformer - start;
      const verdict = original.call(pipe, object, {});
      viaPipe.validator = reached.validator - stackDepth() - 1;
      return verdict;
    },
  };
  try {
    const view = Object.assign(Object.create(pipe) as PipeTransform, watched);
    await view.transform({ member: 1 }, { type: 'body', metatype: Probe });
  } catch {
    return false;
  }
  void validate(plainToInstance(Probe, { member: 1 }), {});
  const here = stackDepth();
  return viaPipe.transformer === reached.transformer - here && viaPipe.validator === reached.validator - here;
}

function probeClass(): new () => object {
  class LibraryProbe {}
  Transform(() => (reached.transformer = stackDepth()))(LibraryProbe.prototype, 'member');
  ValidateIf(() => (reached.validator = stackDepth()) > 0)(LibraryProbe.prototype, 'member');
  return LibraryProbe;
}

/** Counts the frames on the stack. Those of the async functions that wait for it are the same for all that is compared. */
function stackDepth(): number {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = Infinity;
  const { stack = '' } = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return stack.split('\n').length;
}
