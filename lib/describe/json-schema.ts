import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../protocol/messages.js';

/** A JSON Schema of draft 7, which OpenRPC uses. */
export type JsonSchema = Record<string, unknown>;

export const SCHEMAS = '#/components/schemas/';

const ONE_OR_LIST = new Set(
  'items prefixItems additionalItems contains additionalProperties propertyNames not if then else allOf anyOf oneOf'.split(
    ' ',
  ),
);
const BY_NAME = new Set(['properties', 'patternProperties', 'definitions', '$defs']);
const ANNOTATIONS = new Set(['title', 'description', 'default', 'examples', 'deprecated', 'readOnly', 'writeOnly']);

export function mapValues<From, To>(
  record: Readonly<Record<string, From>>,
  change: (value: From, key: string) => To,
): Record<string, To> {
  return Object.fromEntries(Object.entries(record).map(([key, value]) => [key, change(value, key)]));
}

/** Copies a schema with each direct subschema changed. Data, as in `default` or `enum`, stays as it is. */
export function mapSubschemas(schema: JsonSchema, change: (subschema: JsonSchema) => JsonSchema): JsonSchema {
  const one = (value: unknown): unknown => (isRecord(value) ? change(value) : value);
  return mapValues(schema, (value, keyword) => {
    if (ONE_OR_LIST.has(keyword)) return Array.isArray(value) ? value.map(one) : one(value);
    return BY_NAME.has(keyword) && isRecord(value) ? mapValues(value, one) : value;
  });
}

/** A schema for the values that all of these allow. */
export function intersect(...schemas: JsonSchema[]): JsonSchema {
  const merged: JsonSchema = {};
  const apart: unknown[] = [];
  for (const [keyword, value] of schemas.flatMap((schema) => Object.entries(schema))) {
    const before = merged[keyword];
    if (value === undefined || isDeepStrictEqual(before, value)) continue;
    if (keyword === 'allOf') apart.push(...(value as unknown[]));
    else if (before === undefined || ANNOTATIONS.has(keyword)) merged[keyword] = value;
    else if (keyword === 'type' && [before, value].every(isNumeric)) merged.type = 'integer';
    else if (keyword.startsWith('min')) merged[keyword] = Math.max(before as number, value as number);
    else if (keyword.startsWith('max')) merged[keyword] = Math.min(before as number, value as number);
    else apart.push({ [keyword]: value });
  }
  // Draft 7 ignores the keywords next to a `$ref`, so the reference moves into `allOf`.
  if (merged.$ref !== undefined && Object.keys(merged).length + apart.length > 1) {
    apart.unshift({ $ref: merged.$ref });
    delete merged.$ref;
  }
  return apart.length > 0 ? { ...merged, allOf: apart } : merged;
}

/** A schema for the values that any of these allows. */
export function anyOf(schemas: JsonSchema[]): JsonSchema {
  const distinct = schemas.filter(
    (schema, at) => schemas.findIndex((other) => isDeepStrictEqual(other, schema)) === at,
  );
  return distinct.length > 1 ? { anyOf: distinct } : (distinct[0] ?? {});
}

/** The same schema, allowing `null` too. */
export function orNull(schema: JsonSchema): JsonSchema {
  const { type, enum: values } = schema;
  if (!['$ref', 'allOf', 'anyOf', 'oneOf', 'not', 'const'].some((keyword) => keyword in schema)) {
    return {
      ...schema,
      ...(type !== undefined && { type: [...new Set([type, 'null'].flat())] }),
      ...(Array.isArray(values) && { enum: [...new Set([...values, null])] }),
    };
  }
  const entries = Object.entries(schema);
  const rules = Object.fromEntries(entries.filter(([keyword]) => !ANNOTATIONS.has(keyword)));
  const notes = Object.fromEntries(entries.filter(([keyword]) => ANNOTATIONS.has(keyword)));
  return { ...notes, anyOf: [rules, { type: 'null' }] };
}

/** A schema for a list of values, with their type where they share one. */
export function enumOf(values: readonly unknown[]): JsonSchema {
  if (values.length === 0) return { not: {} };
  const [type, ...others] = new Set(values.map((value) => typeof value));
  const shared = others.length === 0 && ['string', 'number', 'boolean'].includes(type);
  return { ...(shared && { type }), enum: [...new Set(values)] };
}

/** The wanted name, or the first of `name2`, `name3`, ... that is free. */
export function freeName(wanted: string, isTaken: (name: string) => boolean): string {
  let name = wanted;
  for (let count = 2; isTaken(name); count++) name = wanted + count;
  return name;
}

function isNumeric(type: unknown): boolean {
  return type === 'number' || type === 'integer';
}

/** A replacer for `JSON.stringify`, which refuses a `bigint`. */
export function plainNumbers(_key: string, value: unknown): unknown {
  if (typeof value !== 'bigint') return value;
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
}
