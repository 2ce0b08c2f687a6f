import { getMetadataStorage, ValidationTypes, type ValidatorOptions } from 'class-validator';
import type { Class } from '../protocol/types.js';
import type { CheckRun } from './check-run.js';
import { CompiledRule, messageFrom, type Metadata } from './compiled-rule.js';
import { NestedForm } from './nested-form.js';
import { transformerStorage } from './transformer-storage.js';

export type DtoInstance = Record<string, unknown>;

/** These look only at a list's length, so they hold for one whose elements have not all been made. */
const OF_LENGTH = ['isArray', 'arrayNotEmpty', 'arrayMinSize', 'arrayMaxSize'];
/** These allow only the values that they list. */
const OF_VALUES = ['isIn', 'isEnum', 'equals'];
/** These judge the text that a `Date`, a `bigint` or bytes are sent as. */
const OF_TEXT = ['isDateString', 'isIso8601', 'isNumberString', 'isBase64', 'isString', 'matches'];

const withRules = new WeakMap<Class, boolean>();

/** Whether a class has class-validator rules. The answer is kept, since the library searches all its metadata. */
export function hasRules(type: Class): boolean {
  if (!withRules.has(type))
    withRules.set(type, getMetadataStorage().getTargetValidationMetadatas(type, '', true, false).length > 0);
  return withRules.get(type)!;
}

/** The rules of a class by member, in the order in which class-validator reports them. */
export function readRules(type: Class, options: ValidatorOptions): Map<string, MemberRules> {
  const storage = getMetadataStorage();
  const { always = false, strictGroups = false, groups } = options;
  const all = storage.getTargetValidationMetadatas(type, '', always, strictGroups, groups);
  const byMember = Object.entries(storage.groupByPropertyName(all));
  return new Map(byMember.map(([name, metadata]) => [name, new MemberRules(type, name, metadata, options)]));
}

/** All that class-validator's decorators say of one member. */
export class MemberRules {
  /** From `@ValidateNested`. */
  readonly nested: Metadata | undefined;
  /** Whether what is nested must be an object or a list. */
  readonly form: NestedForm | undefined;
  readonly isOptional: boolean;
  readonly listsValues: boolean;
  readonly readsText: boolean;
  /** Whether its rules apply may depend on other members. */
  readonly isConditional: boolean;
  private readonly conditions: ((object: object, value: unknown) => unknown)[];
  /** `@IsDefined` holds even where missing members are skipped. */
  private readonly presence: CompiledRule[];
  private readonly rules: CompiledRule[];
  private readonly awaitsPromise: boolean;
  private readonly ownerName: string;

  constructor(
    owner: Class,
    readonly name: string,
    metadata: Metadata[],
    private readonly options: ValidatorOptions,
  ) {
    const ofType = (type: string): Metadata[] => metadata.filter((each) => each.type === type);
    const rulesOf = (type: string): CompiledRule[] =>
      ofType(type).flatMap((each) =>
        getMetadataStorage()
          .getTargetValidatorConstraints(each.constraintCls)
          .map((constraint) => new CompiledRule(each, constraint, options)),
      );
    const conditions = ofType(ValidationTypes.CONDITIONAL_VALIDATION);
    this.conditions = conditions.map(({ constraints }) => constraints[0] as (typeof this.conditions)[number]);
    this.isConditional = conditions.some((condition) => condition.name !== 'isOptional');
    this.nested = ofType(ValidationTypes.NESTED_VALIDATION).at(-1);
    this.presence = rulesOf(ValidationTypes.IS_DEFINED);
    this.rules = rulesOf(ValidationTypes.CUSTOM_VALIDATION);
    this.awaitsPromise = ofType(ValidationTypes.PROMISE_VALIDATION).length > 0;
    this.ownerName = owner.name;
    this.isOptional = conditions.length > 0;
    this.listsValues = this.rules.some((rule) => OF_VALUES.includes(rule.name));
    this.readsText = this.rules.some((rule) => OF_TEXT.includes(rule.name));
    this.form = this.nested && nestedForm(owner, name, metadata);
  }

  /** Reports the rules that the member breaks. Returns whether what is nested in it is to be checked too. */
  check(object: DtoInstance, run: CheckRun): boolean {
    const value = object[this.name];
    for (const condition of this.conditions) if (!condition(object, value)) return false;
    const isSkipped = this.skips(value);
    const broken = this.apply(
      isSkipped ? NONE : this.rules,
      object,
      value,
      run,
      this.apply(this.presence, object, value, run, undefined),
    );
    for (const message of broken?.values() ?? NONE) run.report(message);
    return !isSkipped && !(broken && this.options.stopAtFirstError);
  }

  hasOnlyStockRules(): boolean {
    return !this.awaitsPromise && [...this.presence, ...this.rules].every((rule) => rule.isStock());
  }

  /** As `check`, but it stops at the first doubt and reports nothing. What is nested is to be checked if it gives `'kept'`. */
  verdictOn(object: DtoInstance, value: unknown): 'kept' | 'skipped' | 'broken' {
    // class-validator asks every condition, and fails the call if one throws.
    let applies = true;
    for (const condition of this.conditions) if (!condition(object, value)) applies = false;
    if (!applies) return 'skipped';
    for (const rule of this.presence) if (!rule.isKept(object, value, this.ownerName)) return 'broken';
    if (this.skips(value)) return 'skipped';
    for (const rule of this.rules) if (!rule.isKept(object, value, this.ownerName)) return 'broken';
    return 'kept';
  }

  /** As `check`, for a list that was given up halfway. */
  checkLength(object: DtoInstance, run: CheckRun): boolean {
    const rules = this.rules.filter(({ name, isEach }) => OF_LENGTH.includes(name) && !isEach);
    const broken = this.apply(rules, object, object[this.name], run, undefined);
    for (const message of broken?.values() ?? NONE) run.report(message);
    return !(broken && this.options.stopAtFirstError);
  }

  skips(value: unknown): boolean {
    if (value !== undefined && value !== null) return false;
    const { skipMissingProperties, skipUndefinedProperties, skipNullProperties } = this.options;
    return Boolean(skipMissingProperties || (value === null ? skipNullProperties : skipUndefinedProperties));
  }

  /** The message for a value that `@ValidateNested` cannot look into. */
  notNested(value: unknown): string {
    const { message, target, constraints } = this.nested!;
    return messageFrom(message, {
      targetName: 'Function',
      property: this.name,
      object: target as object,
      value,
      constraints,
    });
  }

  /** Adds the messages of the broken rules. Of two rules with one name, class-validator keeps the later message. */
  private apply(
    rules: readonly CompiledRule[],
    object: DtoInstance,
    value: unknown,
    run: CheckRun,
    broken: Map<string, string> | undefined,
  ): Map<string, string> | undefined {
    for (const rule of rules) {
      if (broken && this.options.stopAtFirstError) break;
      const message = rule.check(object, value, run);
      if (message !== undefined) (broken ??= new Map()).set(rule.name, message);
    }
    return broken;
  }
}

const NONE: readonly never[] = [];

function nestedForm(owner: Class, member: string, metadata: readonly Metadata[]): NestedForm {
  // `PartialType` and its like copy what `@Type` has stored, and not the compiler's metadata.
  const typed = transformerStorage.findTypeMetadata(owner, member) as { reflectedType: unknown } | undefined;
  const declared: unknown =
    Reflect.getMetadata('design:type', owner.prototype as object, member) ?? typed?.reflectedType;
  const ofArrays = metadata.filter(({ name = '' }) => name === 'isArray' || name.startsWith('array'));
  return new NestedForm({
    declared,
    isDto: typeof declared === 'function' && declared !== Object && hasRules(declared as Class),
    hasListRule: ofArrays.length > 0 || metadata.some(({ each }) => each),
    hasRowRule: ofArrays.some(({ each }) => each),
  });
}
