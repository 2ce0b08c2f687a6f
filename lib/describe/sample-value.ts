import { isRecord } from '../protocol/messages.js';
import { matchesPattern } from './pattern-search.js';
import { sampleNumbers, sampleStrings } from './sample-scalars.js';
import { sampleTexts } from './sample-text.js';
import {
  casesOf,
  memberNamesOf,
  itemSchemas,
  type JsonType,
  keywordOf,
  listedValues,
  memberSchemas,
  numberRange,
  requiredNames,
  type SchemaCase,
  sizeRange,
  tupleLength,
  typesOf,
} from './schema-cases.js';

/** Keeps the sample of a wide, much-linked schema readable. */
const MAX_VALUES = 500;
const MAX_ITEMS = 10_000;
/** The characters of one array as JSON, since arrays in arrays multiply. */
const MAX_LIST_LENGTH = 4_000_000;
const MAX_STEPS = 200_000;
/** How many values of one type in a row may miss before the next type or branch is tried. */
const MAX_MISSES = 48;

/** The keywords that hint at a type where a schema names none. */
const HINTS: [JsonType, RegExp][] = [
  ['object', /^required$|[pP]ropert/],
  ['array', /^contains$|[iI]tems$/],
  ['string', /^(pattern|format)$|Length$/],
  ['number', /^multipleOf$|imum$/],
];

type SchemaResolver = (ref: string) => unknown;
type SchemaJudge = (schema: unknown, value: unknown) => boolean;

/** Makes up a value for a schema: the schema's own example where it has one. It can miss a `oneOf` or a `not`. */
export function sampleValue(schema: unknown, resolve: SchemaResolver): unknown {
  const sample = new Sampler(resolve).first(schema) ?? new Sampler(resolve, { isLoose: true }).first(schema);
  return sample ? sample.value : null;
}

/** Tries values until a validator takes one. It gives nothing for a schema that no value fits. */
export function searchValue(
  schema: unknown,
  resolve: SchemaResolver,
  fits: SchemaJudge,
): { value: unknown } | undefined {
  return new Sampler(resolve, { fits }).first(schema) ?? new Sampler(resolve, { fits, depth: 2 }).first(schema);
}

class OutOfSteps extends Error {}

class Sampler {
  private members = 0;
  private steps = 0;

  constructor(
    private readonly resolve: SchemaResolver,
    /** `depth` is how often a schema may hold itself. `isLoose` leaves out a required part that has no value. */
    private readonly options: { fits?: SchemaJudge; depth?: number; isLoose?: boolean } = {},
  ) {}

  first(schema: unknown): { value: unknown } | undefined {
    try {
      const [value] = this.values([schema], []);
      return value === undefined ? undefined : { value };
    } catch (error) {
      if (error instanceof OutOfSteps || error instanceof RangeError) return undefined;
      throw error;
    }
  }

  private readonly spend = (): void => {
    if (++this.steps > MAX_STEPS) throw new OutOfSteps();
  };

  /** The values that fit all these schemas. `null` comes last, since a caller wants to see what there can be. */
  private *values(schemas: unknown[], within: readonly string[]): Generator {
    const { fits = () => true, depth = 1 } = this.options;
    const isFit = (value: unknown): boolean => schemas.every((schema) => fits(schema, value));
    let takesNull = false;
    for (const found of casesOf(schemas, this.resolve, this.spend)) {
      if (found.refs.some((ref) => within.filter((other) => other === ref).length >= depth)) continue;
      const given = [...keywordOf(found, 'examples').filter(Array.isArray).flat(), ...keywordOf(found, 'default')];
      const listed = listedValues(found);
      yield* [...given, ...(listed ?? [])].filter((value) => value !== null && isFit(value));
      takesNull ||= listed ? listed.includes(null) : typesOf(found).includes('null');
      for (const type of listed ? [] : likelyTypes(found)) {
        let misses = 0;
        for (const value of this.typed(type, found, [...within, ...new Set(found.refs)])) {
          this.spend();
          misses = isFit(value) ? 0 : misses + 1;
          if (misses === 0) yield value;
          if (misses > MAX_MISSES) break;
        }
      }
    }
    if (takesNull && isFit(null)) yield null;
  }

  private typed(type: JsonType, found: SchemaCase, within: readonly string[]): Iterable<unknown> {
    switch (type) {
      case 'string':
        return sampleStrings(found);
      case 'number':
        return sampleNumbers(numberRange(found));
      case 'boolean':
        return [true, false];
      case 'array':
        return this.arrays(found, within);
      case 'object':
        return this.objects(found, within);
      case 'null':
        return [null];
    }
  }

  private *arrays(found: SchemaCase, within: readonly string[]): Generator<unknown[]> {
    const [least, most] = sizeRange(found, 'Items');
    const contained = keywordOf(found, 'contains');
    const isTyped = itemSchemas(found, 0).some((schema) => isRecord(schema) && Object.keys(schema).length > 0);
    const shown = isTyped && this.members < MAX_VALUES ? Math.max(tupleLength(found), 1) : 0;
    const length = Math.min(Math.max(least, shown, contained.length), most, MAX_ITEMS);
    // What an array has to contain is tried at its start, and then after its other elements.
    for (const offset of contained.length > 0 ? [0, length] : [0]) {
      const schemasAt = (index: number): unknown[] => [...itemSchemas(found, index), contained[index - offset]];
      const items = this.items(found, offset > 0 ? offset + contained.length : length, schemasAt, within);
      if (items.length < least && !this.options.isLoose) continue;
      yield items;
      if (items.length > least) yield items.slice(0, least);
      if (items.length < most) yield this.items(found, items.length + 1, schemasAt, within);
      for (const [index, item] of items.entries()) {
        for (const other of othersThan(item, this.values(schemasAt(index), within))) yield items.with(index, other);
      }
    }
  }

  /** Up to `length` elements. They end before the first one that has no value. */
  private items(
    found: SchemaCase,
    length: number,
    schemasAt: (index: number) => unknown[],
    within: readonly string[],
  ): unknown[] {
    const isUnique = keywordOf(found, 'uniqueItems').includes(true);
    const taken = new Set<string>();
    const items: unknown[] = [];
    let written = 0;
    let values: Iterator<unknown> | undefined;
    for (let index = 0; index < length; index++) {
      const isAsBefore = index > 0 && schemasAt(index).every((schema, at) => schema === schemasAt(index - 1)[at]);
      if (!isAsBefore || !values) values = this.values(schemasAt(index), within);
      let item: unknown = isAsBefore && !isUnique ? items.at(-1) : values.next().value;
      while (isUnique && taken.has(JSON.stringify(item))) item = values.next().value;
      if (item === undefined) break;
      const text = JSON.stringify(item);
      written += text.length;
      if (written > MAX_LIST_LENGTH) break;
      if (isUnique) taken.add(text);
      items.push(item);
    }
    return items;
  }

  private *objects(found: SchemaCase, within: readonly string[]): Generator<object> {
    const required = requiredNames(found);
    const [least, most] = sizeRange(found, 'Properties');
    const valuesOf = (name: string): Generator => this.values(memberSchemas(found, name, matchesPattern), within);
    const members = new Map<string, unknown>();
    const add = (name: string): boolean => {
      const isAllowed = keywordOf(found, 'propertyNames').every((names) => this.options.fits?.(names, name) ?? true);
      const [value] = isAllowed ? valuesOf(name) : [];
      if (value !== undefined) members.set(name, value);
      return value !== undefined;
    };
    const names = memberNamesOf(found);
    const wanted = names.filter((name) => this.members++ < MAX_VALUES || required.includes(name) || least > 0);
    for (const name of wanted) if (!add(name) && required.includes(name) && !this.options.isLoose) return;
    const optional = [...members.keys()].filter((name) => !required.includes(name));
    while (members.size > most && optional.length > 0) members.delete(optional.pop()!);
    const further = this.furtherNames(found, within);
    const grow = (size: number): void => {
      for (let tries = 0; members.size < size && tries < size + MAX_MISSES; tries++) {
        const name: unknown = further.next().value;
        if (typeof name === 'string' && !members.has(name)) add(name);
      }
    };
    grow(Math.min(least, MAX_ITEMS));

    const without = (left: string[]): object => Object.fromEntries([...members].filter(([key]) => !left.includes(key)));
    yield without([]);
    // The rest is for a value that has to differ: from another branch of a `oneOf`, or from another element.
    if (optional.length > 0) yield without(optional);
    for (const name of optional.slice(0, MAX_MISSES / 4)) yield without([name]);
    for (const name of optional.slice(0, MAX_MISSES / 4)) yield without(optional.filter((other) => other !== name));
    for (const [name, value] of members) {
      for (const other of othersThan(value, valuesOf(name))) yield { ...without([]), [name]: other };
    }
    // Another branch may list a member that this one leaves open, and a value of the wrong type rules that branch out.
    for (const other of casesOf([{ anyOf: found.excluded }], this.resolve, this.spend)) {
      for (const name of memberNamesOf(other).filter((each) => !members.has(each))) {
        for (const value of othersThan(undefined, valuesOf(name))) yield { ...without([]), [name]: value };
      }
    }
    grow(members.size + 1);
    yield without([]);
  }

  /** Names for members that the schema does not list. */
  private *furtherNames(found: SchemaCase, within: readonly string[]): Generator {
    const rules = keywordOf(found, 'propertyNames');
    if (rules.length > 0) yield* this.values([{ type: 'string' }, ...rules], within);
    const patterns = keywordOf(found, 'patternProperties').filter(isRecord).flatMap(Object.keys);
    for (const pattern of patterns) yield* sampleTexts([pattern], 1, Infinity);
    for (let count = 1; ; count++) yield `key${count}`;
  }
}

/** The types to try. A schema that says nothing of its type gets `null` first. */
function likelyTypes(found: SchemaCase): JsonType[] {
  const allowed = typesOf(found);
  const keywords = found.parts.flatMap(Object.keys);
  const named = keywordOf<JsonType | 'integer'>(found, 'type').flat();
  const hinted = HINTS.filter(([, hint]) => keywords.some((keyword) => hint.test(keyword))).map(([type]) => type);
  const likely = [...named.map((type) => (type === 'integer' ? 'number' : type)), ...hinted];
  if (likely.length === 0) return ['null', ...allowed.filter((type) => type !== 'null')];
  return [...new Set([...likely, ...allowed])].filter((type) => type !== 'null' && allowed.includes(type));
}

/** A few of the values, other than the one that is in use. */
function* othersThan(used: unknown, values: Iterable<unknown>): Generator {
  let count = 0;
  for (const value of values) {
    if (JSON.stringify(value) !== JSON.stringify(used)) yield value;
    if (++count > 8) return;
  }
}
