import { type ClassTransformOptions, type TransformFnParams, TransformationType } from 'class-transformer';
import type { ValidatorOptions } from 'class-validator';
import type { Class } from '../../protocol/types.js';
import { prototypeChain } from '../../runtime/lineage.js';
import { type DtoInstance, type MemberRules, readRules } from '../dto-rules.js';
import { CONVERSIONS } from '../dto-shape.js';
import { transformerStorage, type TypeMetadata } from '../transformer-storage.js';

const { PLAIN_TO_CLASS } = TransformationType;

/** A class that class-transformer and class-validator treat in no special way. */
export interface UsualClass {
  type: new () => DtoInstance;
  rules: readonly MemberRules[];
  /** The members that have a rule. Any other key is looked up each time, since callers can send any number of them. */
  members: Map<string, UsualMember>;
  /** The estimated bytes of one instance. */
  cost: number;
  /** The defaults of an instance have been looked at. */
  hasUsualDefaults: boolean;
}

/** How the value of one key is converted. */
export interface UsualMember {
  /** For `String`, `Number`, `Boolean` and `Date`. */
  conversion: ((value: unknown) => unknown) | undefined;
  /** What an object is made into, if not a plain object. */
  type: unknown;
  /** Whether class-transformer would make a plain array of a list. */
  takesList: boolean;
  transforms: readonly ((params: TransformFnParams) => unknown)[];
}

/** A function that takes `({ value })`, or the key too. One that gets `obj` could change what was sent. */
const SIMPLE_TRANSFORM = /^(?:function\s*[\w$]*\s*)?\(\s*\{(?:\s*(?:value|key)\s*(?::\s*[\w$]+\s*)?,?)+\s*\}\s*\)/;

/** Reads classes under the options of one pipe, and knows which of them to leave to it. */
export class UsualClasses {
  private readonly known = new Map<unknown, UsualClass | undefined>();

  constructor(
    private readonly validator: ValidatorOptions,
    private readonly transformer: ClassTransformOptions,
  ) {}

  /** Gives `undefined` if the class is unusual, or one that is nested in it. */
  of(type: unknown): UsualClass | undefined {
    const known = this.known.get(type);
    if (known || this.known.has(type)) return known;
    this.known.set(type, undefined);
    if (!isUsualClass(type)) return undefined;
    const rules = [...readRules(type, this.validator).values()];
    if (!rules.every((member) => member.hasOnlyStockRules())) return undefined;

    const members = new Map<string, UsualMember>();
    const cost = 64 + 8 * rules.length;
    const usual = { type: type as UsualClass['type'], rules, members, cost, hasUsualDefaults: false };
    // A class that holds itself finds this.
    this.known.set(type, usual);
    let isUsual = false;
    try {
      isUsual = rules.every(({ name }) => {
        const member = this.member(type, name);
        return member && members.set(name, member) && (!isNestedClass(member.type) || this.of(member.type));
      });
    } finally {
      if (!isUsual) this.known.set(type, undefined);
    }
    return this.known.get(type);
  }

  /** Gives `undefined` for an accessor, a method, and a member whose class depends on the value. */
  member(owner: Class, key: string): UsualMember | undefined {
    if (key in owner.prototype) return undefined;
    const typed = transformerStorage.findTypeMetadata(owner, key) as TypeMetadata | undefined;
    const declared: unknown = typed?.reflectedType;
    if (typed?.options?.discriminator || typed?.typeFunction?.length || declared === Map) return undefined;
    const transforms = transformerStorage
      .findTransformMetadatas(owner, key, PLAIN_TO_CLASS)
      .filter(({ options }) => !options?.groups?.length)
      .map(({ transformFn }) => transformFn);
    if (!transforms.every((transform) => SIMPLE_TRANSFORM.test(String(transform)))) return undefined;

    let type: unknown = typed?.typeFunction ? typed.typeFunction() : declared;
    if (!typed && this.transformer.enableImplicitConversion)
      type = Reflect.getMetadata('design:type', owner.prototype as object, key);
    if (type === Buffer) return undefined;
    return {
      conversion: CONVERSIONS.get(type),
      type: type === Object ? undefined : type,
      takesList: declared === undefined || declared === Array || declared === Object,
      transforms,
    };
  }
}

function isNestedClass(type: unknown): boolean {
  return typeof type === 'function' && type !== Array && !CONVERSIONS.has(type);
}

function isUsualClass(type: unknown): type is Class {
  if (type === Object) return true;
  if (typeof type !== 'function' || !type.prototype || 'then' in type.prototype) return false;
  const isBuiltIn = ({ constructor }: object): boolean =>
    constructor !== Object && /\[native code\]\s*\}$/.test(Function.prototype.toString.call(constructor));
  return (
    !prototypeChain(type.prototype as object).some(isBuiltIn) &&
    transformerStorage.getStrategy(type) === 'none' &&
    transformerStorage.getExposedProperties(type, PLAIN_TO_CLASS).length === 0 &&
    transformerStorage.getExcludedProperties(type, PLAIN_TO_CLASS).length === 0 &&
    !transformerStorage.getExposedMetadatas(type).some(({ options }) => options?.name || options?.groups)
  );
}
