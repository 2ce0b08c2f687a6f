import { isRecord } from '../protocol/messages.js';
import { intersect, type JsonSchema } from './json-schema.js';
import { sampleText } from './sample-text.js';

const FORMATS = new Map<unknown, string>([
  ['date-time', '2030-01-31T12:00:00.000Z'],
  ['date', '2030-01-31'],
  ['time', '12:00:00Z'],
  ['email', 'user@example.com'],
  ['uri', 'https://example.com/'],
  ['hostname', 'example.com'],
  ['uuid', '3fa85f64-5717-4562-b3fc-2c963f66afa6'],
  ['ipv4', '192.0.2.1'],
  ['ipv6', '2001:db8::1'],
]);

/** Keeps the sample of a wide, much-linked schema readable. */
const MAX_VALUES = 500;
const MAX_LENGTH = 1024;

/** Makes up a value for a schema: the schema's own example where it has one. */
export function sampleValue(root: unknown, resolve: (ref: string) => unknown): unknown {
  let budget = MAX_VALUES;
  /** Off for a second try, where no value has all its required parts. */
  let isExact = true;

  // Returns `undefined` for a recursive value, so that the caller can leave it out.
  function sample(schema: unknown, within: readonly string[]): unknown {
    if (!isRecord(schema)) return null;
    if (Array.isArray(schema.examples) && schema.examples.length > 0) return schema.examples[0];
    if ('const' in schema) return schema.const;
    if (schema.default !== undefined) return schema.default;
    if (isRecord(schema.not) && Object.keys(schema.not).length === 0) return undefined;
    if (Array.isArray(schema.enum)) return schema.enum[0];

    const { $ref, allOf, anyOf, oneOf, ...own } = schema;
    if (typeof $ref === 'string') {
      if (within.includes($ref) || budget < -MAX_VALUES) return undefined;
      budget--;
      return sample(resolve($ref), [...within, $ref]);
    }
    const choices = anyOf ?? oneOf;
    if (Array.isArray(choices)) {
      for (const choice of choices) {
        const value = sample(isRecord(choice) ? intersect(own, { allOf }, choice) : own, within);
        if (value !== undefined) return value;
      }
      return undefined;
    }
    if (Array.isArray(allOf)) {
      const parts = [...allOf, own].map((part) => sample(part, within));
      if (parts.includes(undefined)) return undefined;
      const objects = parts.filter(isRecord);
      return objects.length > 0 ? Object.fromEntries(objects.flatMap(Object.entries)) : parts[0];
    }
    return typed(own, within);
  }

  function typed(schema: JsonSchema, within: readonly string[]): unknown {
    const implied = schema.properties ? 'object' : schema.items ? 'array' : undefined;
    switch ([schema.type].flat().find((type) => type !== 'null') ?? implied) {
      case 'string':
        if (schema['x-type'] === 'bigint') {
          return String(BigInt(number({ minimum: schema['x-minimum'], maximum: schema['x-maximum'] }, true)));
        }
        return schema.contentEncoding === 'base64' ? 'Ynl0ZXM=' : (FORMATS.get(schema.format) ?? text(schema));
      case 'integer':
        return number(schema, true);
      case 'number':
        return number(schema, false);
      case 'boolean':
        return true;
      case 'array': {
        if (Array.isArray(schema.items)) {
          const items = schema.items.map((item) => sample(item, within));
          const gap = items.indexOf(undefined);
          if (gap < 0 || !isExact) return items.map((item) => item ?? null);
          return gap < Number(schema.minItems ?? items.length) ? undefined : items.slice(0, gap);
        }
        const item = schema.maxItems === 0 ? undefined : sample(schema.items, within);
        const length = Math.min(Number(schema.minItems) || (item === null ? 0 : 1), MAX_LENGTH);
        if (item === undefined && isExact && schema.minItems) return undefined;
        return item === undefined ? [] : Array.from({ length }, () => item);
      }
      case 'object': {
        const required = Array.isArray(schema.required) ? schema.required : [];
        const members = Object.entries(isRecord(schema.properties) ? schema.properties : {});
        const wanted = members.filter(([name]) => budget-- > 0 || required.includes(name));
        const values = wanted.map(([name, member]) => [name, sample(member, within)] as const);
        if (isExact && values.some(([name, value]) => value === undefined && required.includes(name))) return undefined;
        return Object.fromEntries(values.filter(([, value]) => value !== undefined));
      }
      default:
        return null;
    }
  }

  const exact = sample(root, []);
  if (exact !== undefined) return exact;
  budget = MAX_VALUES;
  isExact = false;
  return sample(root, []) ?? null;
}

function text({ minLength = 0, maxLength = Infinity, pattern }: JsonSchema): string {
  const matching = typeof pattern === 'string' ? sampleText(pattern, Number(minLength), Number(maxLength)) : undefined;
  return matching ?? 'string'.padEnd(Math.min(Number(minLength), MAX_LENGTH), 'x').slice(0, Number(maxLength));
}

function number(schema: JsonSchema, whole: boolean): number {
  const limit = (keyword: string, otherwise: number): number =>
    typeof schema[keyword] === 'number' ? schema[keyword] : otherwise;
  const [above, below] = [limit('exclusiveMinimum', -Infinity), limit('exclusiveMaximum', Infinity)];
  const [low, high] = [Math.max(limit('minimum', above), above), Math.min(limit('maximum', below), below)];
  const step = limit('multipleOf', 1);
  const [first, last] = [Math.ceil(low / step) * step, Math.floor(high / step) * step];
  const candidates = [step, first, first + step, last, last - step, ...(whole ? [] : [(low + high) / 2])];
  return candidates.find((value) => value >= low && value <= high && value > above && value < below) ?? 0;
}
