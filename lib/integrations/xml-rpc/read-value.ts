import { childrenOf, malformed, onlyChild, textOf, TooDeepError, type XmlElement } from './xml-document.js';

/** Gives `undefined` for text that is no value of its type. */
type Scalar = (text: string) => unknown;

const integer: Scalar = (text) => {
  if (!/^[+-]?\d{1,100}$/.test(text)) return undefined;
  return Number.isSafeInteger(Number(text)) ? Number(text) + 0 : BigInt(text);
};

const double: Scalar = (text) =>
  /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(text) && Number.isFinite(Number(text))
    ? Number(text)
    : undefined;

const DATE = /^(\d{4})-?(\d\d)-?(\d\d)T(\d\d):?(\d\d):?(\d\d)(\.\d{1,9})?(?:Z|([+-]\d\d):?(\d\d)?)?$/;

/** A time without an offset is UTC, so that neither side's zone changes it. */
const date: Scalar = (text) => {
  const match = DATE.exec(text);
  if (!match) return undefined;
  const [, year, month, day, hours, minutes, seconds, fraction = '', zoneHours = '+00', zoneMinutes = '00'] = match;
  const value = new Date(
    `${year}-${month}-${day}T${hours}:${minutes}:${seconds}${fraction}${zoneHours}:${zoneMinutes}`,
  );
  // `Date` rolls the 31st of February over into March.
  const isReal = new Date(`${year}-${month}-${day}`).getUTCDate() === Number(day);
  return isReal && !Number.isNaN(value.getTime()) ? value : undefined;
};

const base64: Scalar = (text) => {
  const digits = text.replace(/\s+/g, '').replace(/==?$/, '');
  // `Buffer` would skip whatever else is there.
  return /[^A-Za-z\d+/]/.test(digits) || digits.length % 4 === 1 ? undefined : Buffer.from(digits, 'base64');
};

const BOOLEANS = new Map(Object.entries({ 0: false, 1: true, false: false, true: true }));

const SCALARS = new Map<string, Scalar>([
  ...['int', 'i1', 'i2', 'i4', 'i8', 'biginteger'].map((name) => [name, integer] as const),
  ['double', double],
  ['float', double],
  ['boolean', (text) => BOOLEANS.get(text)],
  ['dateTime.iso8601', date],
  ['base64', base64],
  ['nil', (text) => (text === '' ? null : undefined)],
]);

/** Reads a `<value>` in which arrays and structs nest at most so many levels. Throws an `RpcError` or a `TooDeepError`. */
export function readValue(value: XmlElement, levels: number): unknown {
  const typed = typeOf(value);
  if (!typed) return value.text;
  if (typed.name === 'string') return textOf(typed);
  if (typed.name === 'array' || typed.name === 'struct') {
    if (levels < 1) throw new TooDeepError();
    if (typed.name === 'array') return itemsOf(typed).map((item) => readValue(item, levels - 1));
    // As with `JSON.parse`, a member named `__proto__` is only a member.
    return Object.fromEntries(membersOf(typed).map(([name, member]) => [name, readValue(member, levels - 1)]));
  }
  const scalar = SCALARS.get(typed.name);
  if (!scalar) throw malformed(`<${typed.name.slice(0, 40)}> is no type of XML-RPC`);
  const text = textOf(typed).trim();
  const read = scalar(text);
  if (read === undefined) throw malformed(`${JSON.stringify(text.slice(0, 40))} is no valid <${typed.name}>`);
  return read;
}

/** The element within a `<value>`. A string may go without. */
export function typeOf({ children, text }: XmlElement): XmlElement | undefined {
  if (children && (children.length > 1 || text.trim() !== '')) throw malformed('<value> must hold one value');
  return children?.[0];
}

/** The `<value>`s of an `<array>`. */
export function itemsOf(array: XmlElement): XmlElement[] {
  return childrenOf(array, 'data').length === 0 ? [] : childrenOf(onlyChild(array, 'data'), 'value');
}

/** The names and `<value>`s of a `<struct>`. */
export function membersOf(struct: XmlElement): [name: string, value: XmlElement][] {
  return childrenOf(struct, 'member').map((member) => {
    const parts = childrenOf(member, 'name', 'value');
    return [textOf(onlyChild(member, 'name', parts)), onlyChild(member, 'value', parts)];
  });
}

/** The `<value>`s of a `<params>`. */
export function paramsOf(params: XmlElement): XmlElement[] {
  return childrenOf(params, 'param').map((param) => onlyChild(param, 'value'));
}
