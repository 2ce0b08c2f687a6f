import type { ValidatorOptions } from 'class-validator';
import type { Class } from '../protocol/types.js';
import { type DtoPlan, type MemberPlan, planDto } from './dto-plan.js';
import { quickEach, UNSURE } from './type-check.js';

/**
 * Makes valid DTOs by plans that are read at start-up, many times faster than the two libraries, which look their
 * metadata up for each value. It only ever accepts: all that is invalid or unusual is `UNSURE`, and goes to them.
 */
export class PlannedDtos {
  private readonly plans = new Map<Class, DtoPlan | undefined>();

  constructor(private readonly options: ValidatorOptions) {}

  /** Plans a class and those nested in it. */
  prepare(type: Class): void {
    if (this.plans.has(type)) return;
    const plan = planDto(type, this.options);
    this.plans.set(type, plan);
    for (const { nested } of plan?.members ?? []) if (nested) this.prepare(nested);
  }

  make(type: Class, plain: unknown): unknown {
    const plan = this.plans.get(type);
    if (!plan || !isPlain(plain)) return UNSURE;
    const instance = new plan.type();
    for (const name in plain) {
      const member = plan.byName.get(name);
      if (!member) {
        if (name in instance || !this.dropsUnknown()) return UNSURE;
      } else if (
        typeof instance[name] === 'function' ||
        (instance[name] = this.transform(member, plain[name])) === UNSURE
      ) {
        return UNSURE;
      }
    }
    if (this.options.whitelist) {
      for (const name of Object.keys(instance)) {
        if (plan.byName.has(name)) continue;
        if (!this.dropsUnknown()) return UNSURE;
        delete instance[name];
      }
    }
    for (const member of plan.members) {
      // A nested default that the class made itself has not been through `make`.
      const isOwnDefault = member.nested && plain[member.name] === undefined && instance[member.name] !== undefined;
      if (isOwnDefault || !isValid(member, instance)) return UNSURE;
    }
    return instance;
  }

  private dropsUnknown(): boolean {
    return this.options.whitelist === true && !this.options.forbidNonWhitelisted;
  }

  private transform(member: MemberPlan, value: unknown): unknown {
    if (value === null) return member.nested && !member.optional ? UNSURE : null;
    const { nested, convert } = member;
    if (nested)
      return Array.isArray(value) ? quickEach(value, (item) => this.make(nested, item)) : this.make(nested, value);
    if (!convert) return copy(value);
    const one = (item: unknown): unknown => (isPrimitive(item) ? convert(item) : UNSURE);
    return Array.isArray(value) ? quickEach(value, one) : one(value);
  }
}

function isValid({ name, optional, rules }: MemberPlan, object: Record<string, unknown>): boolean {
  const value = object[name];
  if (optional && (value === undefined || value === null)) return true;
  if (value instanceof Set || value instanceof Map || value instanceof Promise) return false;
  for (const { validator, constraints, each } of rules) {
    const args = { targetName: '', property: name, object, value, constraints };
    if (each && Array.isArray(value)) {
      for (const item of value) if (validator.validate(item, args) !== true) return false;
    } else if (validator.validate(value, args) !== true) {
      return false;
    }
  }
  return true;
}

/** class-transformer copies what has no type, and leaves out members that every object has. */
function copy(value: unknown): unknown {
  if (value === null || isPrimitive(value)) return value;
  if (Array.isArray(value)) return quickEach(value, copy);
  if (!isPlain(value)) return UNSURE;
  const copied: Record<string, unknown> = {};
  for (const name in value) {
    if (name in copied || (copied[name] = copy(value[name])) === UNSURE) return UNSURE;
  }
  return copied;
}

function isPrimitive(value: unknown): value is string | number | boolean {
  return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
}

export function isPlain(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}
