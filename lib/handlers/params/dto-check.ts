import { plainToInstance } from 'class-transformer';
import { getMetadataStorage, validate, type ValidatorOptions } from 'class-validator';
import { type Class, isRecord } from '../../protocol/messages.js';
import type { Place } from './faults.js';
import { type Check, UNSURE } from './type-check.js';

export function hasRules(type: Class): boolean {
  return getMetadataStorage().getTargetValidationMetadatas(type, '', true, false).length > 0;
}

/** class-validator would take an array for a DTO, and find nothing wrong with it. */
export function expectObject(value: unknown, place: Place): value is object {
  const isObject = isRecord(value) && !(value instanceof Date) && !ArrayBuffer.isView(value);
  if (!isObject) place.report(`${place.label} must be an object`);
  return isObject;
}

/** Makes an instance of a DTO with class-transformer, and checks it with class-validator. */
export function dtoCheck(type: Class, options: ValidatorOptions | false): Check {
  // Under `whitelist`, a class without rules would lose all its members.
  const rules = options && hasRules(type) && { ...options, validationError: { target: false, value: false } };
  return {
    quick: () => UNSURE,
    async full(value, place) {
      if (!expectObject(value, place)) return UNSURE;
      const instance = value instanceof type ? value : plainToInstance(type as new () => object, value);
      if (rules) place.reportAll(await validate(instance, rules));
      return instance;
    },
  };
}
