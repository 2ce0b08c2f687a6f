import {
  getMetadataStorage,
  type MetadataStorage,
  type ValidationArguments,
  ValidationTypes,
  type ValidatorConstraintInterface,
  type ValidatorOptions,
} from 'class-validator';
import type { Class } from '../protocol/types.js';
import { isThenable } from '../runtime/thenable.js';
import type { CheckRun } from './check-run.js';

type Metadata = ReturnType<MetadataStorage['getTargetValidationMetadatas']>[number] & {
  validateIf?: (object: object, value: unknown) => boolean;
};
type Constraint = ReturnType<MetadataStorage['getTargetValidatorConstraints']>[number];
export type DtoInstance = Record<string, unknown>;

/** These look only at a list's length, so they hold for one whose elements have not all been made. */
const OF_LENGTH = ['isArray', 'arrayNotEmpty', 'arrayMinSize', 'arrayMaxSize'];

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
  return new Map(byMember.map(([name, metadata]) => [name, new MemberRules(name, metadata, options)]));
}

/** All that class-validator's decorators say of one member. */
export class MemberRules {
  /** From `@ValidateNested`. */
  readonly nested: Metadata | undefined;
  /** Whether its rules apply may depend on other members. */
  readonly isConditional: boolean;
  private readonly conditions: ((object: object, value: unknown) => unknown)[];
  /** `@IsDefined` holds even where missing members are skipped. */
  private readonly presence: CompiledRule[];
  private readonly rules: CompiledRule[];

  constructor(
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

/** One decorator of class-validator, or one of the app's own. */
class CompiledRule {
  readonly name: string;
  readonly isEach: boolean;
  private readonly own: ValidatorConstraintInterface | undefined;
  /** It has returned a promise. The flag that an app may set on it is often missing. */
  private isAsync = false;

  constructor(
    private readonly metadata: Metadata,
    private readonly constraint: Constraint,
    private readonly options: ValidatorOptions,
  ) {
    this.name = constraint.name || metadata.type;
    this.isEach = metadata.each;
    // class-validator wraps a plain validator in a class without dependencies, so its slow container need not be asked.
    const { target } = constraint;
    const isWrapper =
      target.name === 'CustomConstraint' && /^class CustomConstraint \{\s*validate\(/.test(String(target));
    this.own = isWrapper ? new (target as new () => ValidatorConstraintInterface)() : undefined;
  }

  /** Returns the message if the value breaks the rule. An async rule reports to the run instead, once it knows. */
  check(object: DtoInstance, value: unknown, run: CheckRun): string | undefined {
    const { propertyName: property, constraints, validateIf } = this.metadata;
    if (validateIf && !validateIf(object, value)) return undefined;
    const args = { targetName: object.constructor?.name, property, object, value, constraints };
    const items = this.isEach ? elementsOf(value) : undefined;
    if (items === undefined) return this.holds(value, args, run, undefined) ? undefined : this.message(args);
    const reported = { isDone: false };
    for (const item of items) {
      if (this.holds(item, args, run, reported)) continue;
      reported.isDone = true;
      return this.message(args);
    }
    return undefined;
  }

  /** The items of one list share `reported`, since they make one fault together. */
  private holds(
    item: unknown,
    args: ValidationArguments,
    run: CheckRun,
    reported: { isDone: boolean } | undefined,
  ): boolean {
    if (this.isAsync && run.isCrowded) {
      run.postpone(() => reported?.isDone || this.holds(item, args, run, reported) || this.report(args, run, reported));
      return true;
    }
    const verdict: unknown = this.validator.validate(item, args);
    if (typeof verdict === 'boolean' || !isThenable(verdict)) return Boolean(verdict);
    this.isAsync = true;
    run.await(verdict, () => this.report(args, run, reported));
    return true;
  }

  private report(args: ValidationArguments, run: CheckRun, reported: { isDone: boolean } | undefined): void {
    if (!reported?.isDone) run.report(this.message(args));
    if (reported) reported.isDone = true;
  }

  private get validator(): ValidatorConstraintInterface {
    return this.own ?? this.constraint.instance;
  }

  private message(args: ValidationArguments): string {
    const byDefault = (): string | undefined =>
      this.options.dismissDefaultMessages ? '' : this.validator.defaultMessage?.(args);
    return messageFrom(this.metadata.message || byDefault(), args);
  }
}

function elementsOf(value: unknown): Iterable<unknown> | undefined {
  return Array.isArray(value) || value instanceof Set ? value : value instanceof Map ? value.values() : undefined;
}

/** Fills in class-validator's tokens. What the caller sent is put in as it is, and never read for further tokens. */
function messageFrom(template: Metadata['message'] | undefined, args: ValidationArguments): string {
  const { value, property, targetName, constraints } = args;
  const text: unknown = typeof template === 'function' ? template(args) : (template ?? '');
  return String(text).replace(/\$(?:constraint(\d+)|value|property|target)/g, (token, position: string | undefined) => {
    if (token === '$property') return property;
    if (token === '$target') return targetName;
    if (token === '$value') return ['string', 'number', 'boolean'].includes(typeof value) ? String(value) : token;
    if (!Array.isArray(constraints) || Number(position) > constraints.length) return token;
    const constraint: unknown = constraints[Number(position) - 1];
    return Array.isArray(constraint)
      ? constraint.join(', ')
      : String(typeof constraint === 'symbol' ? constraint.description : constraint);
  });
}
