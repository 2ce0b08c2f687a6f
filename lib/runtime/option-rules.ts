import { isRecord } from '../protocol/messages.js';

/** What an option must be, in words and as a test. */
export type OptionRule = readonly [expected: string, test: (value: unknown) => boolean];
export type OptionRules<Options> = { readonly [Name in keyof Required<Options>]: OptionRule };

const MAX_SHOWN_CHARACTERS = 40;
const MAX_SHOWN_ITEMS = 100;

/** For an option that is known, but whose value is not checked here. */
export const isAnything: OptionRule = ['anything', () => true];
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
  return [allowed.map(show).join(' or '), (value) => allowed.includes(value)];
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
    checkOption(where, name, value, rules[name]);
  }
}

/** Throws if one option has a wrong value. `undefined` stands for the default. */
export function checkOption(where: string, name: string, value: unknown, [expected, test]: OptionRule): void {
  if (value !== undefined && !test(value)) {
    throw new TypeError(`${where}: "${name}" must be ${expected}, not ${show(value)}.`);
  }
}

/** Throws unless each named option is a string that is not empty. The error omits the value, which may be a secret. */
export function requireOptions<Options>(where: string, options: Options, ...names: (keyof Options & string)[]): void {
  const [, test] = isText;
  for (const name of names) if (!test(options?.[name])) throw new TypeError(`${where} needs { ${name} }.`);
}

function show(value: unknown): string {
  if (!Array.isArray(value)) return outline(value);
  const items = value.slice(0, MAX_SHOWN_ITEMS).map(outline);
  if (value.length > MAX_SHOWN_ITEMS) items.push('...');
  return items.length > 0 ? `[ ${items.join(', ')} ]` : '[]';
}

/** An object may hold a key or a password, so only the name of its class is shown. */
function outline(value: unknown): string {
  if (typeof value === 'string') {
    const escaped = JSON.stringify(value.slice(0, MAX_SHOWN_CHARACTERS)).slice(1, -1).replaceAll('\\"', '"');
    return `'${escaped}'${value.length > MAX_SHOWN_CHARACTERS ? '...' : ''}`;
  }
  if (typeof value === 'function') return value.name ? `[Function: ${value.name}]` : '[Function (anonymous)]';
  if (typeof value === 'object' && value !== null) return `[${value.constructor?.name || 'Object'}]`;
  return typeof value === 'bigint' ? `${value}n` : String(value);
}
