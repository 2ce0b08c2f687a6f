import { plainToInstance } from 'class-transformer';
import { getMetadataStorage, validate, type ValidatorOptions } from 'class-validator';
import { isRecord } from '../protocol/messages.js';
import type { Class } from '../protocol/types.js';
import type { ParamPath } from './param-path.js';
import { isPlain, PlannedDtos } from './planned-dtos.js';
import { type Check, UNSURE } from './type-check.js';

/** class-transformer needs about a tenth of a second for one object of this size, and minutes for one of 5 MiB. */
const MAX_MEMBERS = 20_000;

const withRules = new WeakMap<Class, boolean>();

/** Whether a class has class-validator rules. The answer is kept, since the library searches all its metadata. */
export function hasRules(type: Class): boolean {
  if (!withRules.has(type))
    withRules.set(type, getMetadataStorage().getTargetValidationMetadatas(type, '', true, false).length > 0);
  return withRules.get(type)!;
}

/** class-validator would take an array for a DTO, and find nothing wrong with it. */
export function expectObject(value: unknown, path: ParamPath): value is object {
  const isObject = isRecord(value) && !(value instanceof Date) && !ArrayBuffer.isView(value);
  if (!isObject) path.report(`${path.label} must be an object`);
  else if (prepareForTransformer(value) > MAX_MEMBERS ** 2)
    path.report(`${path.label} holds objects with too many members`);
  else return true;
  return false;
}

/**
 * Readies plain data for class-transformer, which takes a member `constructor` for a class, and compares each member's
 * name with every other. Gives the number of those comparisons.
 */
function prepareForTransformer(value: unknown): number {
  if (Array.isArray(value)) return value.reduce((sum: number, item) => sum + prepareForTransformer(item), 0);
  if (!isPlain(value)) return 0;
  if (Object.hasOwn(value, 'constructor')) Reflect.deleteProperty(value, 'constructor');
  const members = Object.values(value);
  return members.length ** 2 + prepareForTransformer(members);
}

/** Makes an instance of a DTO with class-transformer, and checks it with class-validator. */
export function dtoCheck(type: Class, options: ValidatorOptions | false): Check {
  // Under `whitelist`, a class without rules would lose all its members.
  const rules = options && hasRules(type) && { ...options, validationError: { target: false, value: false } };
  const planned = rules ? new PlannedDtos(rules) : undefined;
  planned?.prepare(type);
  return {
    quick(value) {
      try {
        return planned ? planned.make(type, value) : UNSURE;
      } catch {
        // Whether a rule that throws is reached at all is for class-validator to decide.
        return UNSURE;
      }
    },
    async full(value, path) {
      if (!expectObject(value, path)) return UNSURE;
      const instance = value instanceof type ? value : plainToInstance(type as new () => object, value);
      if (rules) path.reportAll(await validate(instance, rules));
      return instance;
    },
  };
}
