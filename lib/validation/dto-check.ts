import { plainToInstance } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import { isRecord } from '../protocol/messages.js';
import type { Class } from '../protocol/types.js';
import { isUnsafeKey, keepingInheritedKeys, withoutUnsafeKeys } from '../runtime/inherited-keys.js';
import { isPlain } from '../runtime/plain-data.js';
import type { Check, CheckRun } from './check-run.js';
import { type DtoPlan, DtoPlans } from './dto-plan.js';
import { type DtoInstance, hasRules, type MemberRules } from './dto-rules.js';
import { CONVERSIONS, type Slot } from './dto-shape.js';
import { DtoVerifier } from './dto-verifier.js';
import { isListClass } from './nested-form.js';
import type { Fault } from './param-path.js';
import { type Discriminator, judgesTag, markUnknownSubtype, subtypeOf } from './subtypes.js';
import { IS_STORAGE_SHARED, type TypeMetadata } from './transformer-storage.js';
import { dropUnsetDeeply, withoutUnsetMembers } from './unset-members.js';

/** What `@Type` says of one member's value: its class, or the member that tells which of several it has. */
interface Target {
  type: unknown;
  discriminator: Discriminator | undefined;
  keepsDiscriminator: boolean;
  /** The member's rules, if the value is checked as it is made. */
  nested: MemberRules | undefined;
  /** The conversion of the value, or of one of its elements, has thrown. */
  hasFailed: boolean;
}

const NO_FAULTS: Fault[] = [];
/** Stands for a value that could not be converted. Its fault has been reported. */
const FAILED = Symbol('failed');

/**
 * Makes and checks DTOs as class-transformer and class-validator would, but in one pass over plans that are read once.
 * It stops when the list of faults is full, so an invalid value costs no more than the faults that are reported.
 */
export class DtoChecks {
  private readonly plans: DtoPlans;
  private readonly verifier: DtoVerifier;

  /** With `false`, instances are made and not checked. */
  constructor(private readonly validation: ValidatorOptions | false) {
    this.plans = new DtoPlans(validation || {});
    this.verifier = new DtoVerifier(this.plans);
  }

  get validates(): boolean {
    return this.validation !== false;
  }

  rulesOf(type: Class): ReadonlyMap<string, MemberRules> {
    return this.plans.ofClass(type).rules;
  }

  readonly checkOf = (type: Class): Check => {
    // Under `whitelist`, a class without rules would lose all its members.
    const isChecked = this.validates && hasRules(type);
    const plan = this.plans.ofClass(type);
    return (value, run) => {
      if (!isDtoValue(value)) return run.expect('an object');
      const isMade = value instanceof type;
      if (!isMade && IS_STORAGE_SHARED) return this.make(plan, value as DtoInstance, run, isChecked);
      const instance = isMade ? (value as DtoInstance) : makeByLibrary(plan, value, run);
      if (instance && isChecked) this.verifier.verify(this.plans.ofInstance(instance), instance, run);
      return instance;
    };
  };

  /** Makes an instance. What is nested is checked as it is made, unless a condition or a `@Transform` comes between. */
  private make(plan: DtoPlan, plain: DtoInstance, run: CheckRun, isChecked: boolean, skippedKey?: string): DtoInstance {
    const { shape, rules } = plan;
    run.spend(plan.cost);
    const instance = new plan.type();
    const keys = shape.exposed.length === 0 ? Object.keys(plain) : new Set([...Object.keys(plain), ...shape.exposed]);
    let nestedFaults: Map<string, Fault[]> | undefined;
    for (const key of keys) {
      const slot = key === skippedKey ? null : shape.slot(key, isChecked && this.verifier.dropsUnknown);
      if (slot === null || typeof instance[slot.member] === 'function') continue;
      const { member, typed, transform } = slot;
      let value = plain[key];
      if (typed) {
        const own = isChecked && !transform && key === member ? rules.get(member) : undefined;
        const isInline = own?.nested && !own.isConditional && typeof value === 'object' && value !== null;
        const nested = isInline && !(member in plan.type.prototype) ? own : undefined;
        const count = run.count;
        run.enter(key);
        value = this.convertMember(value, typed, { newObject: instance, object: plain, property: member }, run, nested);
        run.leave();
        if (nested && value !== FAILED)
          (nestedFaults ??= new Map()).set(member, run.count > count ? run.takeFaults(count) : NO_FAULTS);
      } else {
        value = withoutUnsafeKeys(value);
      }
      if (value === FAILED || !assign(instance, slot, value, plain, key, run)) run.markUnconverted(instance, member);
      if (run.isFull) break;
    }
    const made = withoutUnsetMembers(instance, plan.isCopyable && !run.unconvertedMembers(instance));
    if (isChecked) this.verifier.verify(plan, made, run, nestedFaults);
    return made;
  }

  private convertMember(
    value: unknown,
    typed: TypeMetadata,
    help: Parameters<TypeMetadata['typeFunction']>[0],
    run: CheckRun,
    nested: MemberRules | undefined,
  ): unknown {
    const { typeFunction, reflectedType, options } = typed as TypeMetadata & { reflectedType: unknown };
    let type: unknown;
    try {
      type = typeFunction ? typeFunction(help) : reflectedType;
    } catch (error) {
      run.reportThrown(error);
      return FAILED;
    }
    const keepsDiscriminator = options?.keepDiscriminatorProperty === true;
    const target = { type, discriminator: options?.discriminator, keepsDiscriminator, nested, hasFailed: false };
    const converted =
      reflectedType === Map && isPlain(value) ? this.convertMap(value, target, run) : this.convert(value, target, run);
    if (target.hasFailed) return FAILED;
    return Array.isArray(converted) && reflectedType !== Array ? asCollection(converted, reflectedType) : converted;
  }

  private convert(value: unknown, target: Target, run: CheckRun): unknown {
    if (Array.isArray(value)) return this.convertEach(value, target, run);
    const { discriminator, nested } = target;
    const isObject = isDtoValue(value) && !(value instanceof Set || value instanceof Map);
    const subtype = discriminator && isObject ? subtypeOf(value, discriminator) : undefined;
    const type = subtype ?? target.type;
    const conversion = CONVERSIONS.get(type);
    const isToBeMade =
      isObject && !conversion && typeof type === 'function' && type !== Object && !(value instanceof type);
    const isUnknown =
      discriminator !== undefined &&
      !subtype &&
      (isToBeMade || isPlain(value)) &&
      !judgesTag(this.plans.ofClass(type), discriminator, value as object);
    let converted = value;
    if (isToBeMade) {
      const skippedKey = target.keepsDiscriminator ? undefined : discriminator?.property;
      const isChecked = nested !== undefined && !isUnknown;
      converted = this.make(this.plans.ofClass(type), value as DtoInstance, run, isChecked, skippedKey);
      if (!isUnknown) return converted;
    } else if (conversion && value !== undefined && value !== null) {
      try {
        converted = conversion(value);
      } catch (error) {
        target.hasFailed = true;
        return run.reportThrown(error);
      }
    } else {
      converted = withoutUnsafeKeys(isPlain(value) && (nested || isUnknown) ? { ...value } : value);
    }
    if (isUnknown && isDtoValue(converted)) markUnknownSubtype(converted, discriminator);
    if (nested) this.verifier.verifyNested(converted, nested, run);
    return converted;
  }

  private convertMap(plain: DtoInstance, target: Target, run: CheckRun): Map<string, unknown> {
    const keys = Object.keys(plain).filter((key) => !isUnsafeKey(key, plain[key]));
    const values = keys.map((key) => plain[key]);
    return new Map(this.convertEach(values, target, run, keys).map((item, index) => [keys[index], item]));
  }

  /** Once the list of faults is full, the remaining elements stay as they are. */
  private convertEach(values: unknown[], target: Target, run: CheckRun, keys?: string[]): unknown[] {
    run.spend(8 * values.length);
    const converted = values.slice();
    for (let index = 0; index < values.length && !run.isFull; index++) {
      run.enter(keys?.[index] ?? index);
      converted[index] = this.convert(values[index], target, run);
      run.leave();
    }
    return converted;
  }
}

/** class-validator would take an array for a DTO, and find nothing wrong with it. */
export function isDtoValue(value: unknown): value is object {
  return isRecord(value) && !(value instanceof Date) && !ArrayBuffer.isView(value);
}

/** Returns `false` if the value has tripped the member's `@Transform` or its setter. */
function assign(instance: DtoInstance, slot: Slot, value: unknown, plain: object, key: string, run: CheckRun): boolean {
  try {
    const given = slot.transform ? slot.transform(value, plain) : value;
    // A member under `@Expose` comes here even if it was left out, and then keeps its default.
    if (given !== undefined || value !== undefined) instance[slot.member] = given;
    return true;
  } catch (error) {
    run.enter(key);
    run.reportThrown(error);
    run.leave();
    return false;
  }
}

/** A bundler may give the app another build of class-transformer, whose decorators only that build can read. */
function makeByLibrary({ type }: DtoPlan, plain: object, run: CheckRun): DtoInstance | undefined {
  try {
    const toInstance = (safe: unknown): unknown => plainToInstance(type, safe, { exposeUnsetFields: false });
    const instance = keepingInheritedKeys(plain, toInstance);
    dropUnsetDeeply(instance, new Set());
    return instance as DtoInstance;
  } catch (error) {
    return run.reportThrown(error);
  }
}

/** A member that is declared as a `Set`, or as another class with `push`, gets its elements in one. */
function asCollection(items: unknown[], declared: unknown): unknown {
  if (!isListClass(declared)) return items;
  const collection = new declared();
  const isSet: boolean = collection instanceof Set;
  for (const item of items) collection[isSet ? 'add' : 'push'](item);
  return collection;
}
