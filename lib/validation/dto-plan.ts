import { TransformationType } from 'class-transformer';
import * as classValidator from 'class-validator';
import type { ValidatorConstraintInterface, ValidatorOptions } from 'class-validator';
import type { Class } from '../protocol/types.js';
import { IS_STORAGE_SHARED, transformerStorage } from './transformer-storage.js';

/** What class-transformer and class-validator would do to one member of a DTO. */
export interface MemberPlan {
  name: string;
  /** From `@Type`. */
  convert: ((value: string | number | boolean) => unknown) | undefined;
  /** From `@Type` with `@ValidateNested`. */
  nested: Class | undefined;
  optional: boolean;
  rules: { validator: ValidatorConstraintInterface; constraints: unknown[]; each: boolean }[];
}

export interface DtoPlan {
  type: new () => Record<string, unknown>;
  members: MemberPlan[];
  byName: Map<string, MemberPlan>;
}

type RuleMetadata = ReturnType<classValidator.MetadataStorage['getTargetValidationMetadatas']>[number];

/** The names of class-validator's own rules. They are pure, so it does no harm to run one again for its message. */
const BUILT_IN_RULES = new Set<unknown>(Object.values(classValidator).filter((value) => typeof value === 'string'));

const CONVERSIONS = new Map<unknown, MemberPlan['convert']>([
  [String, String],
  [Number, Number],
  [Boolean, Boolean],
  [Date, (value) => new Date(value as string)],
]);

/** Reads a DTO's decorators, or gives `undefined` where it has any whose effect is not known here. */
export function planDto(type: Class, options: ValidatorOptions): DtoPlan | undefined {
  const { groups, always = false, strictGroups = false } = options;
  const skips = options.skipMissingProperties || options.skipNullProperties || options.skipUndefinedProperties;
  const renames =
    transformerStorage.getExposedMetadatas(type).length + transformerStorage.getExcludedMetadatas(type).length > 0;
  if (!IS_STORAGE_SHARED || skips || renames || transformerStorage.getStrategy(type) !== 'none') return undefined;

  const storage = classValidator.getMetadataStorage();
  const all = storage.getTargetValidationMetadatas(type, '', always, strictGroups, groups);
  const members = Object.entries(storage.groupByPropertyName(all)).map(([name, rules]) =>
    planMember(type, name, rules),
  );
  if (members.length === 0 || !members.every((member) => member !== undefined)) return undefined;
  return { type: type as DtoPlan['type'], members, byName: new Map(members.map((member) => [member.name, member])) };
}

function planMember(type: Class, name: string, metadata: RuleMetadata[]): MemberPlan | undefined {
  if (
    name in type.prototype ||
    transformerStorage.findTransformMetadatas(type, name, TransformationType.PLAIN_TO_CLASS).length > 0
  )
    return undefined;
  const member: MemberPlan = { name, convert: undefined, nested: undefined, optional: false, rules: [] };

  const typed = transformerStorage.findTypeMetadata(type, name);
  const isNested = metadata.some((rule) => rule.type === classValidator.ValidationTypes.NESTED_VALIDATION);
  if (typed) {
    const { typeFunction, reflectedType, options } = typed;
    if (typeFunction?.length !== 0 || options?.discriminator || isCollection(reflectedType)) return undefined;
    const target = typeFunction();
    member.convert = CONVERSIONS.get(target);
    if (!member.convert && typeof target === 'function') member.nested = target as Class;
    if (!member.convert && !member.nested) return undefined;
  }
  if (isNested !== (member.nested !== undefined)) return undefined;
  return metadata.every((rule) => addRule(member, rule)) ? member : undefined;
}

/** class-transformer would turn an array into one of these. */
function isCollection(type: unknown): boolean {
  if (typeof type !== 'function' || type === Array) return false;
  return type === Map || type.prototype instanceof Set || type === Set || 'push' in (type.prototype as object);
}

function addRule(member: MemberPlan, rule: RuleMetadata): boolean {
  const { CONDITIONAL_VALIDATION, CUSTOM_VALIDATION, IS_DEFINED, NESTED_VALIDATION, WHITELIST } =
    classValidator.ValidationTypes;
  if (rule.type === NESTED_VALIDATION || rule.type === WHITELIST) return true;
  if (rule.type === CONDITIONAL_VALIDATION) return (member.optional = rule.name === 'isOptional');
  const isConditional = (rule as { validateIf?: unknown }).validateIf !== undefined;
  if (![CUSTOM_VALIDATION, IS_DEFINED].includes(rule.type) || !BUILT_IN_RULES.has(rule.name) || isConditional)
    return false;
  // The class that class-validator makes for its own rules. It has no dependencies, so no container is asked.
  if (rule.constraintCls.name !== 'CustomConstraint') return false;
  for (const constraint of classValidator.getMetadataStorage().getTargetValidatorConstraints(rule.constraintCls)) {
    if (constraint.async) return false;
    const validator = new (constraint.target as new () => ValidatorConstraintInterface)();
    member.rules.push({ validator, constraints: rule.constraints as unknown[], each: rule.each });
  }
  return true;
}
