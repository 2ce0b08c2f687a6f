import { plainToInstance } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import { isRecord } from '../protocol/messages.js';
import type { Class } from '../protocol/types.js';
import { isPlain } from '../runtime/plain-data.js';
import type { Check, CheckRun } from './check-run.js';
import { type DtoInstance, hasRules, type MemberRules, readRules } from './dto-rules.js';
import { CONVERSIONS, DtoShape, withoutUnsafeKeys } from './dto-shape.js';
import type { Fault } from './param-path.js';
import { IS_STORAGE_SHARED, type TypeMetadata } from './transformer-storage.js';

/** A class's decorators, read once. */
interface DtoPlan {
  type: new () => DtoInstance;
  shape: DtoShape;
  rules: ReadonlyMap<string, MemberRules>;
  /** The estimated bytes of one instance. */
  cost: number;
}

/** What `@Type` says of a value: its class, or the member that tells which of several it has. */
interface Target {
  type: unknown;
  discriminator: TypeMetadata['options']['discriminator'];
  keepsDiscriminator: boolean;
}

/**
 * Makes and checks DTOs as class-transformer and class-validator would, but in one pass over plans that are read once.
 * It stops when the list of faults is full, so an invalid value costs no more than the faults that are reported.
 */
export class DtoChecks {
  private readonly plans = new Map<unknown, DtoPlan>();
  private readonly options: ValidatorOptions;
  private readonly dropsUnknown: boolean;

  /** With `false`, instances are made and not checked. */
  constructor(private readonly validation: ValidatorOptions | false) {
    this.options = validation || {};
    this.dropsUnknown = Boolean(this.options.whitelist && !this.options.forbidNonWhitelisted);
  }

  readonly checkOf = (type: Class): Check => {
    // Under `whitelist`, a class without rules would lose all its members.
    const isChecked = this.validation !== false && hasRules(type);
    const plan = this.plan(type);
    return (value, run) => {
      if (!isDtoValue(value)) return run.expect('an object');
      // A bundler may give the app another build of class-transformer, whose decorators only that build can read.
      const given =
        IS_STORAGE_SHARED || value instanceof type
          ? value
          : plainToInstance(plan.type, withoutUnsafeKeys(value) as object);
      if (!(given instanceof type)) return this.make(plan, given as DtoInstance, run, isChecked);
      if (isChecked) this.verify(this.plan(given.constructor), given as DtoInstance, run);
      return given;
    };
  };

  private plan(type: unknown): DtoPlan {
    let plan = this.plans.get(type);
    if (!plan) {
      const dto = (typeof type === 'function' ? type : Object) as DtoPlan['type'];
      const rules = readRules(dto, this.options);
      plan = { type: dto, shape: new DtoShape(dto, rules.keys()), rules, cost: 64 + 8 * rules.size };
      this.plans.set(dto, plan);
    }
    return plan;
  }

  /** Makes an instance. What is nested is checked as it is made, unless a condition or a `@Transform` comes between. */
  private make(plan: DtoPlan, plain: DtoInstance, run: CheckRun, isChecked: boolean, skippedKey?: string): DtoInstance {
    const { shape, rules } = plan;
    run.spend(plan.cost);
    const instance = new plan.type();
    const keys = shape.exposed.length === 0 ? Object.keys(plain) : new Set([...Object.keys(plain), ...shape.exposed]);
    let nestedFaults: Map<string, Fault[]> | undefined;
    for (const key of keys) {
      const slot = key === skippedKey ? null : shape.slot(key, isChecked && this.dropsUnknown);
      if (slot === null || typeof instance[slot.member] === 'function') continue;
      const { member, typed, transform } = slot;
      let value = plain[key];
      if (typed) {
        const own = isChecked && !transform && key === member ? rules.get(member) : undefined;
        const nested =
          own?.nested &&
          !own.isConditional &&
          typeof value === 'object' &&
          value !== null &&
          !(member in plan.type.prototype)
            ? own
            : undefined;
        const count = run.count;
        run.enter(member);
        value = this.convertMember(value, typed, { newObject: instance, object: plain, property: member }, run, nested);
        run.leave();
        if (nested) (nestedFaults ??= new Map()).set(member, run.count > count ? run.takeFaults(count) : NO_FAULTS);
      } else {
        value = withoutUnsafeKeys(value);
      }
      instance[member] = transform ? transform(value, plain) : value;
      if (run.isFull) break;
    }
    if (isChecked) this.verify(plan, instance, run, nestedFaults);
    return instance;
  }

  private convertMember(
    value: unknown,
    typed: TypeMetadata,
    help: Parameters<TypeMetadata['typeFunction']>[0],
    run: CheckRun,
    nested: MemberRules | undefined,
  ): unknown {
    const { typeFunction, reflectedType, options } = typed as TypeMetadata & { reflectedType: unknown };
    const type: unknown = typeFunction ? typeFunction(help) : reflectedType;
    const target = {
      type,
      discriminator: options?.discriminator,
      keepsDiscriminator: options?.keepDiscriminatorProperty === true,
    };
    if (reflectedType === Map && isPlain(value)) {
      const keys = Object.keys(value).filter((key) => key !== '__proto__' && key !== 'constructor');
      const items = this.convertEach(
        keys.map((key) => value[key]),
        target,
        run,
        nested,
        keys,
      );
      return new Map(keys.map((key, index) => [key, items[index]]));
    }
    const converted = this.convert(value, target, run, nested);
    return Array.isArray(converted) && reflectedType !== Array ? asCollection(converted, reflectedType) : converted;
  }

  /** With `nested`, the value is checked too. */
  private convert(value: unknown, target: Target, run: CheckRun, nested: MemberRules | undefined): unknown {
    if (Array.isArray(value)) return this.convertEach(value, target, run, nested);
    const { discriminator } = target;
    const tag = discriminator && isRecord(value) ? value[discriminator.property] : undefined;
    const type = (tag !== undefined && discriminator!.subTypes.find(({ name }) => name === tag)?.value) || target.type;
    const conversion = CONVERSIONS.get(type);
    if (
      !conversion &&
      typeof type === 'function' &&
      isDtoValue(value) &&
      (type === Object ? isPlain(value) : !(value instanceof type))
    ) {
      const skippedKey = target.keepsDiscriminator ? undefined : discriminator?.property;
      return this.make(this.plan(type), value as DtoInstance, run, nested !== undefined, skippedKey);
    }
    const converted =
      conversion && value !== undefined && value !== null ? conversion(value) : withoutUnsafeKeys(value);
    if (nested) this.verifyNested(converted, nested, run);
    return converted;
  }

  /** Once the list of faults is full, the remaining elements stay as they are. */
  private convertEach(
    values: unknown[],
    target: Target,
    run: CheckRun,
    nested: MemberRules | undefined,
    keys?: string[],
  ): unknown[] {
    run.spend(8 * values.length);
    const converted = values.slice();
    for (let index = 0; index < values.length && !run.isFull; index++) {
      run.enter(keys?.[index] ?? index);
      converted[index] = this.convert(values[index], target, run, nested);
      run.leave();
    }
    return converted;
  }

  /** `nestedFaults` has the members whose content was checked as it was made, with what was found there. */
  private verify({ rules }: DtoPlan, instance: DtoInstance, run: CheckRun, nestedFaults?: Map<string, Fault[]>): void {
    const isWhole = !run.isFull;
    if (isWhole && rules.size === 0 && this.options.forbidUnknownValues !== false) {
      return run.report('an unknown value was passed to the validate function');
    }
    if (isWhole && this.options.whitelist) this.whitelist(rules, instance, run);
    for (const member of rules.values()) {
      const found = nestedFaults?.get(member.name);
      if (found === undefined && run.isFull) continue;
      run.enter(member.name);
      const looksInside = isWhole ? member.check(instance, run) : member.checkLength(instance, run);
      if (found === undefined && looksInside && member.nested) this.verifyNested(instance[member.name], member, run);
      else if (found !== undefined && found.length > 0) run.returnFaults(found, looksInside);
      run.leave();
    }
  }

  private whitelist(rules: DtoPlan['rules'], instance: DtoInstance, run: CheckRun): void {
    for (const key of Object.keys(instance)) {
      if (rules.has(key)) continue;
      if (this.dropsUnknown) {
        delete instance[key];
      } else if (!run.isFull) {
        run.enter(key);
        run.report(`property ${key} should not exist`);
        run.leave();
      }
    }
  }

  private verifyNested(value: unknown, member: MemberRules, run: CheckRun): void {
    if (value === undefined || member.skips(value)) return;
    if (typeof value !== 'object' || value === null) return run.report(member.notNested(value));
    const entries =
      value instanceof Map
        ? value.entries()
        : Array.isArray(value) || value instanceof Set
          ? [...value].entries()
          : undefined;
    if (entries === undefined) return this.verify(this.plan(value.constructor), value as DtoInstance, run);
    for (const [key, item] of entries) {
      if (run.isFull) return;
      run.enter(String(key));
      this.verifyNested(item, member, run);
      run.leave();
    }
  }
}

const NO_FAULTS: Fault[] = [];

/** class-validator would take an array for a DTO, and find nothing wrong with it. */
export function isDtoValue(value: unknown): value is object {
  return isRecord(value) && !(value instanceof Date) && !ArrayBuffer.isView(value);
}

/** A member that is declared as a `Set`, or as another class with `push`, gets its elements in one. */
function asCollection(items: unknown[], declared: unknown): unknown {
  if (typeof declared !== 'function') return items;
  const prototype = declared.prototype as object;
  const isSet = declared === Set || prototype instanceof Set;
  if (!isSet && !('push' in Object(prototype))) return items;
  const collection = Reflect.construct(declared, []) as Set<unknown> & unknown[];
  for (const item of items) collection[isSet ? 'add' : 'push'](item);
  return collection;
}
