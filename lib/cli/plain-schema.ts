import type { JsonSchema } from '../describe/json-schema.js';
import { patternExpression } from '../describe/pattern-automaton.js';
import { JSON_TYPES } from '../describe/schema-cases.js';
import { isRecord } from '../protocol/messages.js';
import { pointerTo } from '../protocol/pointer.js';
import { rounded } from './json-text.js';
import type { Located } from './service.js';

/** The keyword that stands for a rule which cannot be applied, such as a broken `$ref`. It lets every value pass. */
export const UNREADABLE = 'x-unreadable';

/** The keywords whose values are schemas: one, a list, or one for each name. */
export const SUBSCHEMAS = {
  one: 'items additionalItems contains additionalProperties propertyNames not if then else'.split(' '),
  list: ['items', 'allOf', 'anyOf', 'oneOf'],
  named: ['properties', 'patternProperties'],
};
const NUMBERS = 'minimum maximum exclusiveMinimum exclusiveMaximum x-minimum x-maximum'.split(' ');
const SIZES = 'minLength maxLength minItems maxItems minProperties maxProperties'.split(' ');
const TEXTS = ['format', 'contentEncoding', 'x-type'];
const TYPES: unknown[] = [...JSON_TYPES, 'integer'];

export interface SchemaReader {
  /** Gives the schema that stands for a `$ref`. */
  link(ref: string, at: string): JsonSchema;
  /** Is told of a rule that cannot be applied, and gives the schema that stands for it. */
  unreadable(rule: string, at: string, cause: string): JsonSchema;
}

/**
 * Copies a schema as well-formed draft 7. Real documents mix in draft 4, later drafts and OpenAPI's `nullable`, which are
 * translated, and keywords in the wrong shape such as `required: true`, which say nothing about a value.
 */
export function plainSchema({ value: written, at }: Located, reader: SchemaReader): JsonSchema {
  if (!isRecord(written)) return written === false ? { not: {} } : {};
  const plain = scalarKeywords(written);
  const also: JsonSchema[] = [];
  const read = (value: unknown, ...keys: (string | number)[]): JsonSchema | false =>
    value !== false && plainSchema({ value, at: keys.reduce<string>(pointerTo, at) }, reader);
  const isPattern = (pattern: string): boolean => {
    try {
      return Boolean(patternExpression(pattern));
    } catch {
      const cause = `${JSON.stringify(pattern)} is no regular expression of JavaScript`;
      also.push(reader.unreadable(`pattern ${pattern}`, at, cause));
      return false;
    }
  };

  for (const [keyword, value] of Object.entries(written)) {
    if (Array.isArray(value)) {
      if (value.length > 0 && [...SUBSCHEMAS.list, 'prefixItems'].includes(keyword))
        plain[keyword] = value.map((each, index) => read(each, keyword, index));
    } else if (SUBSCHEMAS.one.includes(keyword)) {
      if (isRecord(value) || typeof value === 'boolean') plain[keyword] = read(value, keyword);
    } else if (!isRecord(value)) {
      continue;
    } else if (SUBSCHEMAS.named.includes(keyword)) {
      const members = Object.entries(value).filter(([name]) => keyword === 'properties' || isPattern(name));
      plain[keyword] = Object.fromEntries(members.map(([name, each]) => [name, read(each, keyword, name)]));
    } else if (/^dependen(cies|tRequired|tSchemas)$/.test(keyword)) {
      for (const [name, needs] of Object.entries(value)) {
        const consequence = read(Array.isArray(needs) ? { required: needs } : needs, keyword, name);
        also.push({ anyOf: [{ not: { type: 'object', required: [name] } }, consequence] });
      }
    }
  }
  const { prefixItems, ...result } = plain;
  if (prefixItems)
    Object.assign(result, { items: prefixItems, ...('items' in plain && { additionalItems: plain.items }) });
  if (Array.isArray(written.items) && written.items.length === 0) result.items = result.additionalItems ?? {};
  // For an array that is shorter than its tuple, ajv would skip these.
  for (const keyword of ['contains', 'uniqueItems'].filter((each) => Array.isArray(result.items) && each in result)) {
    also.push({ [keyword]: result[keyword] });
    delete result[keyword];
  }
  if (typeof written.pattern === 'string' && isPattern(written.pattern)) result.pattern = written.pattern;
  if (typeof written.$ref === 'string') also.unshift(reader.link(written.$ref, at));
  if (written.type !== undefined && !result.type && ![written.type].flat().includes('any')) {
    const type = JSON.stringify(written.type);
    also.push(reader.unreadable(`type ${type}`, at, `${type} is no type of JSON Schema`));
  }
  if (Array.isArray(written.enum) && written.enum.length === 0) also.push({ not: {} });
  // Some documents wrap a schema as a content descriptor does.
  if (isRecord(written.schema)) also.push(read(written.schema, 'schema') as JsonSchema);
  // Draft 7 has none of these, but a change of one must not go unseen.
  for (const keyword of ['unevaluatedProperties', 'unevaluatedItems', 'minContains', 'maxContains']) {
    if (written[keyword] === undefined || written[keyword] === true) continue;
    also.push({ [UNREADABLE]: `${keyword} ${JSON.stringify(written[keyword])}` });
  }

  if (also.length === 1 && Object.keys(result).length === 0) return also[0];
  if (also.length > 0) result.allOf = [...also, ...((result.allOf ?? []) as unknown[])];
  return written.nullable === true && !result.type ? { anyOf: [result, { type: 'null' }] } : result;
}

function scalarKeywords(written: JsonSchema): JsonSchema {
  const plain: JsonSchema = {};
  const keep = (keywords: string[], isValid: (value: unknown) => boolean): void => {
    for (const keyword of keywords) {
      const value = rounded(written[keyword]);
      if (isValid(value)) plain[keyword] = value;
    }
  };
  keep(NUMBERS, Number.isFinite);
  keep(SIZES, (value) => Number.isInteger(value) && Number(value) >= 0);
  keep(['multipleOf'], (value) => typeof value === 'number' && value > 0);
  keep(TEXTS, (value) => typeof value === 'string');
  keep(['uniqueItems'], (value) => value === true);
  keep(['enum'], (value) => Array.isArray(value) && value.length > 0);
  keep(['const'], (value) => value !== undefined);
  if (Array.isArray(written.required)) plain.required = written.required.filter((name) => typeof name === 'string');
  if (written.default !== undefined) plain.default = written.default;
  // A sample keeps every digit of a listed value, which the validator only gets rounded.
  const listed = [written.const, ...(Array.isArray(written.enum) ? written.enum : [])];
  const examples = [
    ...(Array.isArray(written.examples) ? written.examples : []),
    ...(listed.some((value) => rounded(value) !== value) ? listed.filter((value) => value !== undefined) : []),
  ];
  if (examples.length > 0) plain.examples = examples;

  const types = [written.type].flat().map((type) => (type === null ? 'null' : type));
  if (types.length > 0 && types.every((type) => TYPES.includes(type)))
    plain.type = [...new Set([...types, ...(written.nullable === true ? ['null'] : [])])];
  if (written.exclusiveMinimum === true && 'minimum' in plain) plain.exclusiveMinimum = plain.minimum;
  if (written.exclusiveMaximum === true && 'maximum' in plain) plain.exclusiveMaximum = plain.maximum;
  return { ...plain, ...widthKeywords(plain) };
}

/** A format such as `uint8` or `int64` is a range. */
function widthKeywords({ format, minimum = -Infinity, maximum = Infinity, multipleOf = 1 }: JsonSchema): JsonSchema {
  const [, unsigned, bits] = /^(u?)int(8|16|32|64|128)$/.exec(typeof format === 'string' ? format : '') ?? [];
  if (!bits) return {};
  const size = 2 ** (Number(bits) - (unsigned ? 0 : 1));
  return {
    minimum: Math.max(Number(minimum), unsigned ? 0 : -size),
    maximum: Math.min(Number(maximum), size - 1),
    multipleOf,
  };
}
