import type { Class, RpcSchema, RpcType } from '../protocol/types.js';
import { either, type OptionRule } from '../runtime/option-rules.js';
import type { ParamPath } from './param-path.js';

/** What `quick` returns for a value that is invalid or unusual, and `full` for one that it has reported. */
export const UNSURE = Symbol('unsure');

/** Enforces one type, and gives the value that the handler gets. */
export interface Check {
  /** Takes the usual valid value at once, and reports nothing. */
  quick(value: unknown): unknown;
  /** Decides on any value, and reports each fault. */
  full(value: unknown, path: ParamPath): unknown;
}

export const isType: OptionRule = [
  'a class, or a class in brackets for an array',
  (value) => typeof value === 'function' || (Array.isArray(value) && value.length === 1 && isType[1](value[0])),
];
export const isSchema: OptionRule = ['a Standard Schema', (value) => asSchema(value) !== undefined];
export const isTypeOrSchema: OptionRule = either(isType, isSchema);

export function asSchema(value: unknown): RpcSchema | undefined {
  return typeof (value as Partial<RpcSchema> | undefined)?.['~standard']?.validate === 'function'
    ? (value as RpcSchema)
    : undefined;
}

const ANYTHING: Check = { quick: (value) => value, full: (value) => value };

function simple(expected: string, quick: Check['quick']): Check {
  return {
    quick,
    full(value, path) {
      const checked = quick(value);
      if (checked === UNSURE) path.report(`${path.label} must be ${expected}`);
      return checked;
    },
  };
}

const BUILT_IN = new Map<unknown, Check>([
  [undefined, ANYTHING],
  [Object, ANYTHING],
  [String, simple('a string', (value) => (typeof value === 'string' ? value : UNSURE))],
  [Boolean, simple('true or false', (value) => (typeof value === 'boolean' ? value : UNSURE))],
  [Number, simple('a number', (value) => (Number.isFinite(value) ? value : toNumber(unbox(value))))],
  [BigInt, simple('an integer', (value) => toBigInt(unbox(value)))],
  [Array, simple('an array', (value) => (Array.isArray(value) ? value : UNSURE))],
  [Date, simple('a date in ISO 8601, such as 2030-01-31T12:00:00Z', toDate)],
  ...[Buffer, Uint8Array, Map, Set, RegExp, Function, Promise, Symbol].map(
    (type) => [type, simple(`a ${type.name}`, (value) => (value instanceof type ? value : UNSURE))] as const,
  ),
]);

export function isDtoClass(type: RpcType | undefined): type is Class {
  return typeof type === 'function' && !BUILT_IN.has(type);
}

export function typeCheck(type: RpcType | undefined, dtoCheck: (type: Class) => Check): Check {
  if (Array.isArray(type)) return arrayCheck(typeCheck(type[0] as RpcType, dtoCheck));
  return BUILT_IN.get(type) ?? dtoCheck(type as Class);
}

export function schemaCheck(schema: RpcSchema): Check {
  return {
    quick: () => UNSURE,
    async full(value, path) {
      const result = await schema['~standard'].validate(value);
      if (!result.issues) return result.value;
      for (const { message, path: steps = [] } of result.issues) {
        if (path.isFull) break;
        const keys = steps.map((step) => String(typeof step === 'object' ? step.key : step));
        keys.reduce((parent, key) => parent.at(key), path).report(message);
      }
      if (result.issues.length === 0) path.report(`${path.label} is invalid`);
      return UNSURE;
    },
  };
}

/** Maps an array, or gives `UNSURE` as soon as one element does. */
export function quickEach(values: readonly unknown[], quick: (value: unknown) => unknown): unknown {
  const checked: unknown[] = [];
  for (const value of values) {
    const one = quick(value);
    if (one === UNSURE) return UNSURE;
    checked.push(one);
  }
  return checked;
}

function arrayCheck(element: Check): Check {
  return {
    quick: (value) => (Array.isArray(value) ? quickEach(value, (item) => element.quick(item)) : UNSURE),
    async full(value, path) {
      if (!Array.isArray(value)) return BUILT_IN.get(Array)!.full(value, path);
      const checked: unknown[] = [];
      for (let index = 0; index < value.length && !path.isFull; index++) {
        const one = element.quick(value[index]);
        checked.push(one === UNSURE ? await element.full(value[index], path.at(index)) : one);
      }
      return checked;
    },
  };
}

/** A lossless `json` gives each number as an object, whose `valueOf` throws where digits would be lost. */
function unbox(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  try {
    return value.valueOf();
  } catch {
    return value;
  }
}

function toNumber(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : UNSURE;
  return Number.isFinite(value) ? value : UNSURE;
}

function toBigInt(value: unknown): unknown {
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as number) : UNSURE;
}

const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/** A time without an offset is UTC, so that the server's own zone never changes a result. */
function toDate(value: unknown): unknown {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? UNSURE : value;
  const match = typeof value === 'string' ? ISO_DATE.exec(value) : null;
  if (!match) return UNSURE;
  const [, day, time = '00:00', zone = 'Z'] = match;
  const date = new Date(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  // `Date` rolls the 31st of February over into March.
  return Number.isNaN(date.getTime()) || !new Date(day).toISOString().startsWith(day) ? UNSURE : date;
}
