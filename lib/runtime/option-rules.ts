import { inspect } from 'node:util';
import { isRecord } from '../protocol/messages.js';

/** What an option must be, in words and as a test. */
export type OptionRule = readonly [expected: string, test: (value: unknown) => boolean];
export type OptionRules<Options> = { readonly [Name in keyof Required<Options>]: OptionRule };

export const isBoolean: OptionRule = ['true or false', (value) => typeof value === 'boolean'];
export const isString: OptionRule = ['a string', (value) => typeof value === 'string'];
export const isText: OptionRule = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];
export const isFunction: OptionRule = ['a function', (value) => typeof value === 'function'];
export const isObject: OptionRule = ['an object', isRecord];
export const isDuration: OptionRule = [
  'a number of milliseconds above 0',
  (value) => typeof value === 'number' && value > 0,
];

export function oneOf(...allowed: unknown[]): OptionRule {
  return [allowed.map((value) => inspect(value)).join(' or '), (value) => allowed.includes(value)];
}

export function either(...rules: OptionRule[]): OptionRule {
  return [rules.map(([expected]) => expected).join(', or '), (value) => rules.some(([, test]) => test(value))];
}

export function isList([expected, test]: OptionRule): OptionRule {
  return [`an array in which each is ${expected}`, (value) => Array.isArray(value) && value.every(test)];
}

/** Throws for an option that is unknown or has a wrong value. `undefined` stands for the default. */
export function checkOptions(where: string, options: unknown, rules: Readonly<Record<string, OptionRule>>): void {
  if (!isRecord(options)) throw new TypeError(`${where}: the options must be an object, not ${show(options)}.`);
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw new TypeError(`${where}: there is no option "${name}". Use one of: ${Object.keys(rules).join(', ')}.`);
    }
    const [expected, test] = rules[name];
    if (value !== undefined && !test(value)) {
      throw new TypeError(`${where}: "${name}" must be ${expected}, not ${show(value)}.`);
    }
  }
}

/** An object may hold a key or a password, so only its outline is shown. */
function show(value: unknown): string {
  return inspect(value, { depth: Array.isArray(value) ? 0 : -1, maxStringLength: 40, breakLength: Infinity });
}
