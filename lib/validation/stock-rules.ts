import * as classValidator from 'class-validator';
import type { ValidationArguments, ValidatorConstraintInterface } from 'class-validator';
import { ownRules } from './validator-storage.js';

type Decorator = (...constraints: unknown[]) => PropertyDecorator;

/** For each name that has been asked about, a rule that class-validator's own decorator has made. */
const twins = new Map<string, ValidatorConstraintInterface | undefined>();

/**
 * Whether a rule is class-validator's own, and so has no effect but its verdict. The library keeps the function out of
 * reach, so the rule must have both the name and the default message of a fresh one. This decides only whether a rule
 * may run twice: a verdict always comes from the rule itself.
 */
export function isStockRule(name: string, constraints: unknown[], rule: ValidatorConstraintInterface): boolean {
  const args: ValidationArguments = { targetName: '', property: '', object: {}, value: '', constraints };
  try {
    if (!twins.has(name)) twins.set(name, makeTwin(name, constraints ?? []));
    const message = twins.get(name)?.defaultMessage?.(args);
    return !!message && rule.defaultMessage?.(args).replace('each value in ', '') === message;
  } catch {
    return false;
  }
}

function makeTwin(name: string, constraints: unknown[]): ValidatorConstraintInterface | undefined {
  const wanted = name === 'isLength' ? 'length' : name.toLowerCase();
  const [, decorator] =
    Object.entries(classValidator).find(([key]) => /^[A-Z][a-z]/.test(key) && key.toLowerCase() === wanted) ?? [];
  if (typeof decorator !== 'function') return undefined;
  class Twin {}
  (decorator as Decorator)(...constraints)(Twin.prototype, 'member');
  const storage = classValidator.getMetadataStorage();
  const [{ constraintCls }] = storage.getTargetValidationMetadatas(Twin, '', true, false);
  // Each class in the storage slows every search of it.
  ownRules().delete(Twin);
  return new (constraintCls as new () => ValidatorConstraintInterface)();
}
