import type { ValidatorConstraintInterface } from 'class-validator';
import { enumValues } from '../protocol/enums.js';
import { isRecord } from '../protocol/messages.js';
import { isPlain } from '../runtime/plain-data.js';

/** One of class-validator's own rules, mended where its verdict is wrong. Any other is returned as it is. */
export function corrected(
  name: string,
  constraints: readonly unknown[] | undefined,
  validator: ValidatorConstraintInterface,
): ValidatorConstraintInterface {
  const replacing = (validate: ValidatorConstraintInterface['validate']): ValidatorConstraintInterface => ({
    validate,
    defaultMessage: (args) => validator.defaultMessage?.(args) ?? '',
  });
  const [entity] = constraints ?? [];
  if (name === 'isEnum' && isRecord(entity)) {
    // It takes the names of a numeric enum for members.
    const members = new Set(enumValues(entity));
    const names = new Set(Object.values(entity).filter((value) => !members.has(value)));
    if (names.size > 0) return replacing((value, args) => !names.has(value) && validator.validate(value, args));
  }
  if (name === 'isNotEmptyObject') {
    // It calls `value.hasOwnProperty`, which in a dictionary may be a word like any other.
    const callable = (value: unknown): unknown =>
      isPlain(value) && Object.hasOwn(value, 'hasOwnProperty')
        ? Object.fromEntries(Object.values(value).entries())
        : value;
    return replacing((value, args) => validator.validate(callable(value), args));
  }
  return validator;
}
