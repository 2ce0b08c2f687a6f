import { type ClassTransformOptions, instanceToPlain, TransformationType } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import type { Class } from '../../protocol/types.js';
import { isPlain } from '../../runtime/plain-data.js';
import type { CheckRun } from '../check-run.js';
import type { DtoInstance, MemberRules } from '../dto-rules.js';
import { IS_STORAGE_SHARED } from '../transformer-storage.js';
import { hasNoHoles, isOrdinaryJson, isSpecialKey } from './ordinary-data.js';
import { type UsualClass, UsualClasses, type UsualMember } from './usual-classes.js';

/** Stands for a value that is left to the pipe itself. */
export const DECLINED = Symbol('declined');

export interface PipeOptions {
  validatorOptions: ValidatorOptions;
  transformOptions: ClassTransformOptions | undefined;
  gives: 'instance' | 'plain' | 'sent';
}

const VALIDATOR_OPTIONS = new Set([
  'whitelist',
  'forbidNonWhitelisted',
  'forbidUnknownValues',
  'groups',
  'always',
  'strictGroups',
  'skipMissingProperties',
  'skipNullProperties',
  'skipUndefinedProperties',
  // These matter only for an invalid value.
  'stopAtFirstError',
  'dismissDefaultMessages',
  'validationError',
  'enableDebugMessages',
]);
const TRANSFORMER_OPTIONS = new Set([
  'enableImplicitConversion',
  'exposeUnsetFields',
  // These change nothing for JSON, which has no `undefined` and no cycle.
  'exposeDefaultValues',
  'enableCircularCheck',
]);

/** One in so many nested instances is tried as soon as it is made, so that a long invalid list is not made whole. */
const SAMPLE_EVERY = 64;

/** How a member of a plain object is converted. */
const UNTYPED: UsualMember = { conversion: undefined, type: undefined, takesList: true, transforms: [] };

/**
 * Gives for a valid value exactly what Nest's `ValidationPipe` would, from classes that are read once. It never refuses
 * a value: at the first doubt it declines, with the value untouched, and the pipe has it.
 */
export class PipeShortcut {
  private readonly classes: UsualClasses;
  private readonly keepsUndefined: boolean;
  /** The nested instances of the value at hand. */
  private made = 0;

  private constructor(private readonly pipe: PipeOptions) {
    const transformer = { exposeUnsetFields: true, ...pipe.transformOptions };
    this.classes = new UsualClasses(pipe.validatorOptions, transformer);
    this.keepsUndefined = transformer.exposeUnsetFields;
  }

  /** Gives `undefined` if the pipe has an option that is not followed here. */
  static for(pipe: PipeOptions): PipeShortcut | undefined {
    const hasOnly = (known: Set<string>, options: object = {}): boolean =>
      Object.entries(options ?? {}).every(([name, value]) => known.has(name) || value === undefined || value === false);
    const isFollowed =
      hasOnly(VALIDATOR_OPTIONS, pipe.validatorOptions) && hasOnly(TRANSFORMER_OPTIONS, pipe.transformOptions);
    return isFollowed && IS_STORAGE_SHARED ? new PipeShortcut(pipe) : undefined;
  }

  /** Whether class-transformer has to copy the instance, at its own cost. */
  get isCopying(): boolean {
    return this.pipe.gives === 'plain';
  }

  accept(type: Class, value: unknown, run: CheckRun): unknown {
    const { cost } = run;
    this.made = 0;
    try {
      const usual = this.classes.of(type);
      const instance = usual && isPlain(value) && isOrdinaryJson(value) ? this.make(usual, value, run) : DECLINED;
      if (instance !== DECLINED && instance.constructor === type && this.isValid(usual!, instance, false)) {
        const { gives, transformOptions } = this.pipe;
        return gives === 'instance' ? instance : gives === 'sent' ? value : instanceToPlain(instance, transformOptions);
      }
    } catch {
      // The pipe meets the same error, and the call then fails as a route would.
    }
    run.cost = cost;
    return DECLINED;
  }

  private make(usual: UsualClass, plain: DtoInstance, run: CheckRun): DtoInstance | typeof DECLINED {
    run.spend(usual.cost);
    const instance = new usual.type();
    if (!(usual.hasUsualDefaults ||= hasNoHoles(instance) && !('then' in instance))) return DECLINED;
    const isUntyped = (usual.type as unknown) === Object;
    for (const key in plain) {
      const member = isUntyped ? UNTYPED : (usual.members.get(key) ?? this.classes.member(usual.type, key));
      if (member === undefined || typeof instance[key] === 'function') return DECLINED;
      const converted = this.convert(member, plain[key], run);
      const value = member.transforms.length > 0 ? transformed(member, key, converted) : converted;
      if (value === DECLINED) return DECLINED;
      if (value !== undefined || this.keepsUndefined) instance[key] = value;
    }
    return instance;
  }

  private convert(member: UsualMember, value: unknown, run: CheckRun, isElement = false): unknown {
    if (value === null) return null;
    if (Array.isArray(value)) return member.takesList || isElement ? this.convertEach(member, value, run) : DECLINED;
    if (member.conversion) return member.conversion(value);
    if (typeof value !== 'object') return value;
    const usual = this.classes.of(member.type ?? Object);
    const instance = usual ? this.make(usual, value as DtoInstance, run) : DECLINED;
    if (instance === DECLINED || usual!.rules.length === 0 || ++this.made % SAMPLE_EVERY !== 0) return instance;
    return this.isValid(usual!, instance, true) ? instance : DECLINED;
  }

  private convertEach(member: UsualMember, values: unknown[], run: CheckRun): unknown {
    run.spend(32 + 8 * values.length);
    const converted = values.slice();
    for (let index = 0; index < values.length; index++)
      if ((converted[index] = this.convert(member, values[index], run, true)) === DECLINED) return DECLINED;
    return converted;
  }

  /** Under `whitelist`, it removes the members that have no rule. A sample keeps them, since an outer rule may read them. */
  private isValid({ rules, members }: UsualClass, instance: DtoInstance, isSample: boolean): boolean {
    const { whitelist, forbidNonWhitelisted, forbidUnknownValues } = this.pipe.validatorOptions;
    if (rules.length === 0 && forbidUnknownValues !== false) return false;
    if (whitelist) {
      for (const key of Object.keys(instance)) {
        if (members.has(key)) continue;
        if (forbidNonWhitelisted || isSpecialKey(key)) return false;
        if (!isSample) delete instance[key];
      }
    }
    for (const member of rules) {
      const value = instance[member.name];
      const verdict = member.verdictOn(instance, value);
      if (verdict === 'broken' || (verdict === 'kept' && member.nested && !this.isNestedValid(member, value, isSample)))
        return false;
    }
    return true;
  }

  private isNestedValid(member: MemberRules, value: unknown, isSample: boolean): boolean {
    if (value === undefined || member.skips(value)) return true;
    if (Array.isArray(value)) return value.every((item) => this.isNestedValid(member, item, isSample));
    const usual = value instanceof Object ? this.classes.of(value.constructor) : undefined;
    return usual !== undefined && this.isValid(usual, value as DtoInstance, isSample);
  }
}

function transformed({ transforms }: UsualMember, key: string, converted: unknown): unknown {
  let value = converted;
  if (value === DECLINED) return DECLINED;
  for (const transform of transforms)
    value = transform({ value, key, obj: undefined, type: TransformationType.PLAIN_TO_CLASS, options: {} });
  return hasNoHoles(value) ? value : DECLINED;
}
