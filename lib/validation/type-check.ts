import { enumValues, isEnumType, looksLikeEnum } from '../protocol/enums.js';
import type { Class, RpcSchema, RpcType } from '../protocol/types.js';
import { either, type OptionRule } from '../runtime/option-rules.js';
import type { Check } from './check-run.js';

export const isType: OptionRule = [
  'a class, an enum, or one of them in brackets for an array',
  (value) =>
    typeof value === 'function' ||
    looksLikeEnum(value) ||
    (Array.isArray(value) && value.length === 1 && isType[1](value[0])),
];
export const isSchema: OptionRule = ['a Standard Schema', (value) => asSchema(value) !== undefined];
export const isTypeOrSchema: OptionRule = either(isType, isSchema);

export function asSchema(value: unknown): RpcSchema | undefined {
  return typeof (value as Partial<RpcSchema> | undefined)?.['~standard']?.validate === 'function'
    ? (value as RpcSchema)
    : undefined;
}

const ANYTHING: Check = (value) => value;

/** `convert` gives `undefined` for a value that is not of the type. */
function simple(expected: string, convert: (value: unknown) => unknown): Check {
  return (value, run) => convert(value) ?? run.expect(expected);
}

export const BUILT_IN = new Map<unknown, Check>([
  [undefined, ANYTHING],
  [Object, ANYTHING],
  [String, (value, run) => (typeof value === 'string' ? value : run.expect('a string'))],
  [Boolean, (value, run) => (typeof value === 'boolean' ? value : run.expect('true or false'))],
  [Number, (value, run) => (Number.isFinite(value) ? value : (toNumber(unbox(value)) ?? run.expect('a number')))],
  [BigInt, simple('an integer', (value) => toBigInt(unbox(value)))],
  [Array, (value, run) => (Array.isArray(value) ? value : run.expect('an array'))],
  [Date, simple('a date in ISO 8601, such as 2030-01-31T12:00:00Z', toDate)],
  ...[Buffer, Uint8Array, Map, Set, RegExp, Function, Promise, Symbol].map(
    (type) => [type, simple(`a ${type.name}`, (value) => (value instanceof type ? value : undefined))] as const,
  ),
]);

export function isDtoClass(type: RpcType | undefined): type is Class {
  return typeof type === 'function' && !BUILT_IN.has(type);
}

export function typeCheck(type: RpcType | undefined, dtoCheck: (type: Class) => Check): Check {
  if (Array.isArray(type)) return arrayCheck(typeCheck(type[0] as RpcType, dtoCheck));
  if (isEnumType(type)) return valuesCheck(enumValues(type));
  return BUILT_IN.get(type) ?? dtoCheck(type as Class);
}

export function valuesCheck(values: readonly unknown[]): Check {
  const members = new Set(values);
  const expected = `one of the following values: ${[...members].join(', ')}`;
  return (value, run) => {
    if (members.has(value)) return value;
    const number = toNumber(unbox(value));
    return members.has(number) ? number : run.expect(expected);
  };
}

function arrayCheck(element: Check): Check {
  return (value, run) => {
    if (!Array.isArray(value)) return run.expect('an array');
    const checked: unknown[] = [];
    for (let index = 0; index < value.length && !run.isFull; index++) {
      run.enter(index);
      checked.push(element(value[index], run));
      run.leave();
    }
    return checked;
  };
}

/** A lossless `json` gives each number as an object, whose `valueOf` throws where digits would be lost. */
export function unbox(value: unknown): unknown {
  if (typeof value !== 'object' || value === null || value instanceof Date) return value;
  try {
    return value.valueOf();
  } catch {
    return value;
  }
}

function toNumber(value: unknown): unknown {
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : undefined;
  return Number.isFinite(value) ? value : undefined;
}

function toBigInt(value: unknown): unknown {
  return typeof value === 'bigint' || Number.isSafeInteger(value) ? BigInt(value as number) : undefined;
}

const ISO_DATE = /^(\d{4}-\d\d-\d\d)(?:T(\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d(?::?\d\d)?)?)?$/;

/** A time without an offset is UTC, so that the server's own zone never changes a result. */
export function toDate(value: unknown): unknown {
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? undefined : value;
  const match = typeof value === 'string' ? ISO_DATE.exec(value) : null;
  if (!match) return undefined;
  const [, day, time = '00:00', zone = 'Z'] = match;
  const date = new Date(`${day}T${time}${zone.length === 3 ? `${zone}:00` : zone}`);
  // `Date` rolls the 31st of February over into March.
  return Number.isNaN(date.getTime()) || !new Date(day).toISOString().startsWith(day) ? undefined : date;
}
