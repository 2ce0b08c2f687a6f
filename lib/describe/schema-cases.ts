import { isRecord } from '../protocol/messages.js';
import type { JsonSchema } from './json-schema.js';

/** One way to fit a schema, with a branch chosen at each `anyOf`, `oneOf` and `if`. */
export interface SchemaCase {
  /** The value fits the plain keywords of each of these. Their `allOf`, `$ref` and the like are spent. */
  parts: readonly JsonSchema[];
  /** The value fits none of these, as the other branches of a `oneOf`. */
  excluded: readonly unknown[];
  /** The references that were followed. */
  refs: readonly string[];
}

/** The types of JSON. An integer is a `number` with a step. */
export const JSON_TYPES = ['string', 'number', 'boolean', 'object', 'array', 'null'] as const;
export type JsonType = (typeof JSON_TYPES)[number];

export interface NumberRange {
  low: number;
  high: number;
  excludesLow: boolean;
  excludesHigh: boolean;
  /** The number is a multiple of each of these. */
  steps: number[];
}

/** A schema that is still to be taken in, with the references that led to it. */
type PendingSchema = readonly [schema: unknown, via: readonly string[]];

/**
 * The cases of a value that fits all these schemas. There may be very many, so they come one by one, and `spend` is
 * told of each dead end too, for a caller to give up by throwing.
 */
export function* casesOf(
  schemas: readonly unknown[],
  resolve: (ref: string) => unknown,
  spend: () => void,
): Generator<SchemaCase> {
  const start: SchemaCase = { parts: [], excluded: [], refs: [] };
  const stack = [{ found: start, pending: schemas.map((schema): PendingSchema => [schema, []]) }];
  for (let top = stack.pop(); top; top = stack.pop()) {
    spend();
    if (top.pending.length === 0) {
      yield top.found;
      continue;
    }
    const [[schema, via], ...later] = top.pending;
    const { parts, excluded, refs } = top.found;
    if (schema === false) continue;
    if (!isRecord(schema)) {
      stack.push({ found: top.found, pending: later });
      continue;
    }
    const { $ref } = schema;
    const isRef = typeof $ref === 'string';
    // A schema that is its own branch adds no value to its other branches.
    if ((isRef && via.includes($ref)) || allowsAll(schema.not)) continue;
    const target: PendingSchema[] = isRef ? [[resolve($ref), [...via, $ref]]] : [];
    for (const { fit, miss } of choicesOf(schema).reverse()) {
      stack.push({
        found: { parts: [...parts, schema], excluded: [...excluded, ...miss], refs: isRef ? [...refs, $ref] : refs },
        pending: [...target, ...fit.map((each): PendingSchema => [each, via]), ...later],
      });
    }
  }
}

function choicesOf(schema: JsonSchema): { fit: unknown[]; miss: unknown[] }[] {
  const { allOf, anyOf, oneOf, not, if: condition } = schema;
  let choices = [{ fit: listOf(allOf), miss: not === undefined ? [] : [not as unknown] }];
  const branch = (options: typeof choices): void => {
    choices = choices.flatMap(({ fit, miss }) =>
      options.map((option) => ({ fit: [...fit, ...option.fit], miss: [...miss, ...option.miss] })),
    );
  };
  if (Array.isArray(anyOf)) branch(anyOf.map((each) => ({ fit: [each], miss: [] })));
  if (Array.isArray(oneOf)) branch(oneOf.map((each, index) => ({ fit: [each], miss: oneOf.toSpliced(index, 1) })));
  if (condition !== undefined) {
    branch([
      { fit: [condition, schema.then], miss: [] },
      { fit: [schema.else], miss: [condition] },
    ]);
  }
  return choices;
}

function allowsAll(schema: unknown): boolean {
  return schema === true || (isRecord(schema) && Object.keys(schema).length === 0);
}

function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

/** What the parts of a case give for one keyword. */
export function keywordOf<Value = unknown>({ parts }: SchemaCase, keyword: string): Value[] {
  return parts.flatMap((part) => (part[keyword] === undefined ? [] : [part[keyword] as Value]));
}

export function typesOf(found: SchemaCase): JsonType[] {
  const lists = keywordOf(found, 'type').map((type) =>
    [type].flat().map((one) => (one === 'integer' ? 'number' : one)),
  );
  return JSON_TYPES.filter((type) => lists.every((list) => list.includes(type)));
}

export function jsonTypeOf(value: unknown): JsonType {
  return value === null ? 'null' : Array.isArray(value) ? 'array' : (typeof value as JsonType);
}

/** The values of the shortest `enum` or `const`. The other keywords may still rule some out. */
export function listedValues(found: SchemaCase): unknown[] | undefined {
  const lists = [...keywordOf(found, 'const').map((value) => [value]), ...keywordOf(found, 'enum').map(listOf)];
  return lists.sort((first, second) => first.length - second.length)[0];
}

/** The limits that a pair of keywords such as `minLength` and `maxLength` sets. */
export function sizeRange(found: SchemaCase, of: 'Length' | 'Items' | 'Properties'): [least: number, most: number] {
  const ends = found.parts.flatMap(({ items, additionalItems }) => {
    if (of !== 'Items') return [];
    return items === false ? [0] : Array.isArray(items) && additionalItems === false ? [items.length] : [];
  });
  return [Math.max(0, ...numbersOf(found, `min${of}`)), Math.min(...numbersOf(found, `max${of}`), ...ends)];
}

export function numbersOf(found: SchemaCase, keyword: string): number[] {
  return keywordOf(found, keyword).filter((value) => typeof value === 'number');
}

export function numberRange(found: SchemaCase): NumberRange {
  const above = Math.max(...numbersOf(found, 'exclusiveMinimum'));
  const below = Math.min(...numbersOf(found, 'exclusiveMaximum'));
  const low = Math.max(above, ...numbersOf(found, 'minimum'));
  const high = Math.min(below, ...numbersOf(found, 'maximum'));
  const isWhole = keywordOf(found, 'type').some((type) => ![type].flat().includes('number'));
  const steps = [...numbersOf(found, 'multipleOf'), ...(isWhole ? [1] : [])];
  return { low, high, excludesLow: low === above, excludesHigh: high === below, steps };
}

export function requiredNames(found: SchemaCase): string[] {
  return [...new Set(keywordOf(found, 'required').flatMap(listOf))].filter((name) => typeof name === 'string');
}

/** The members that a case lists or requires. */
export function memberNamesOf(found: SchemaCase): string[] {
  const listed = keywordOf(found, 'properties').filter(isRecord).flatMap(Object.keys);
  return [...new Set([...listed, ...requiredNames(found)])];
}

/** The schemas that a member of this name has to fit. */
export function memberSchemas(
  { parts }: SchemaCase,
  name: string,
  matches: (pattern: string, text: string) => boolean,
): unknown[] {
  return parts.flatMap(({ properties, patternProperties, additionalProperties }) => {
    const own = Object.entries(isRecord(patternProperties) ? patternProperties : {})
      .filter(([pattern]) => matches(pattern, name))
      .map(([, schema]) => schema);
    if (isRecord(properties) && Object.hasOwn(properties, name)) own.unshift(properties[name]);
    return own.length > 0 || additionalProperties === undefined ? own : [additionalProperties];
  });
}

/** The schemas that the element at this index has to fit. */
export function itemSchemas({ parts }: SchemaCase, index: number): unknown[] {
  return parts
    .map(({ items, additionalItems }) => (Array.isArray(items) ? (items[index] ?? additionalItems) : items) as unknown)
    .filter((schema) => schema !== undefined);
}

/** How many elements have a schema of their own. */
export function tupleLength(found: SchemaCase): number {
  return Math.max(0, ...keywordOf(found, 'items').map((items) => listOf(items).length));
}
