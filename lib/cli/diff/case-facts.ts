import type { JsonSchema } from '../../describe/json-schema.js';
import {
  casesOf,
  memberNamesOf,
  itemSchemas,
  type JsonType,
  jsonTypeOf,
  keywordOf,
  listedValues,
  memberSchemas,
  numberRange,
  requiredNames,
  type SchemaCase,
  sizeRange,
  tupleLength,
  typesOf,
} from '../../describe/schema-cases.js';
import { UNREADABLE } from '../plain-schema.js';
import type { SchemaSet } from '../schema-set.js';
import { SchemaSameness } from './same-schema.js';
import { hasNoText, tightened } from './scalar-rules.js';

/** The values of one case that have one type. */
export interface TypedCase extends SchemaCase {
  type: JsonType;
  /** All of them, where the schema lists them or the type has only a few. */
  values?: unknown[];
}

/** Thrown where a comparison would take too long. It then counts as a break. */
export class TooComplex extends Error {}

const MAX_STEPS = 2_000_000;
const MAX_DEPTH = 4;
const FEW_VALUES: Partial<Record<JsonType, unknown[]>> = { null: [null], boolean: [true, false] };

/** What is known of single schemas. A test answers false where it cannot tell. */
export class CaseFacts {
  readonly sameness: SchemaSameness;
  private steps = 0;
  private readonly ids = new Map<unknown, number>();
  private readonly cases = new Map<string, TypedCase[]>();
  private readonly disjoint = new Map<string, boolean>();

  constructor(readonly schemas: SchemaSet) {
    this.sameness = new SchemaSameness(schemas.resolve);
  }

  /** Starts a new allowance of steps. */
  renew(): void {
    this.steps = 0;
  }

  readonly spend = (): void => {
    if (++this.steps > MAX_STEPS) throw new TooComplex();
  };

  keyOf(schemas: readonly unknown[]): string {
    for (const schema of schemas) if (!this.ids.has(schema)) this.ids.set(schema, this.ids.size);
    return [...new Set(schemas.map((schema) => this.ids.get(schema)!))].sort((first, second) => first - second).join();
  }

  /** The cases of the values that fit all these schemas, without those that plainly have no value. */
  casesOf(schemas: readonly unknown[]): TypedCase[] {
    const key = this.keyOf(schemas);
    if (!this.cases.has(key)) {
      const typed: TypedCase[] = [];
      for (const found of casesOf(schemas, this.schemas.resolve, this.spend)) {
        typed.push(...typesOf(found).flatMap((type) => this.typed(found, type) ?? []));
        if (typed.length > 20_000) throw new TooComplex();
      }
      this.cases.set(key, typed);
    }
    return this.cases.get(key)!;
  }

  typed(found: SchemaCase, type: JsonType): TypedCase | undefined {
    const values = (listedValues(found) ?? FEW_VALUES[type])?.filter(
      (value) => jsonTypeOf(value) === type && this.holds(found, value),
    );
    if (values) return values.length > 0 ? { ...found, type, values } : undefined;
    return hasNoRoom(found, type) ? undefined : { ...found, type, values };
  }

  /** Whether a case may have this value. */
  holds({ parts, excluded }: SchemaCase, value: unknown): boolean {
    const { fits } = this.schemas;
    return (
      parts.every((part) => fits(part, value)) &&
      !excluded.some((other) => fits(other, value) && !this.isUnreadable(other))
    );
  }

  isUnreadable(schema: unknown): boolean {
    for (const found of casesOf([schema], this.schemas.resolve, this.spend)) {
      if (keywordOf(found, UNREADABLE).length > 0) return true;
    }
    return false;
  }

  member(found: SchemaCase, name: string): unknown[] {
    const isAllowed = keywordOf(found, 'propertyNames').every((names) => this.schemas.fits(names, name));
    return isAllowed ? memberSchemas(found, name, this.schemas.matches) : [false];
  }

  /** The values of these schemas, where there are only listed ones. */
  valuesOf(schemas: readonly unknown[]): unknown[] | undefined {
    const cases = this.casesOf(schemas);
    return cases.every(({ values }) => values) ? cases.flatMap(({ values }) => values!) : undefined;
  }

  allowsAll(schemas: readonly unknown[]): boolean {
    return schemas.every((schema) => schema === true || this.sameness.test(schema, ANYTHING));
  }

  /** Whether no value is in both. With `trustsMembers`, a value of the first has only the members that it declares. */
  areApart(first: TypedCase, second: TypedCase, trustsMembers: boolean, depth = 0): boolean {
    this.spend();
    if (first.type !== second.type) return true;
    if (first.values) return !first.values.some((value) => this.holds(second, value));
    if (second.values) return !second.values.some((value) => this.holds(first, value));
    const both = { parts: [...first.parts, ...second.parts], excluded: [], refs: [] };
    if (hasNoRoom(both, first.type)) return true;
    if (first.type === 'string') {
      const patterns = keywordOf<string>(both, 'pattern');
      return patterns.length > 0 && hasNoText(patterns, ...sizeRange(both, 'Length'));
    }
    const areApart = (ones: unknown[], others: unknown[]): boolean => {
      if (depth >= MAX_DEPTH) return false;
      const key = [this.keyOf(ones), this.keyOf(others), trustsMembers, depth].join(' ');
      const [firsts, seconds] = [this.casesOf(ones), this.casesOf(others)];
      if (!this.disjoint.has(key))
        this.disjoint.set(
          key,
          firsts.every((one) => seconds.every((other) => this.areApart(one, other, trustsMembers, depth + 1))),
        );
      return this.disjoint.get(key)!;
    };
    if (first.type === 'array') {
      const length = Math.min(sizeRange(both, 'Items')[0], tupleLength(both) + 1);
      return Array.from({ length }).some((_, at) => areApart(itemSchemas(first, at), itemSchemas(second, at)));
    }
    if (first.type !== 'object') return false;
    const known = trustsMembers && listsItsMembers(first) ? memberNamesOf(first) : undefined;
    return requiredNames(both).some(
      (name) => (known && !known.includes(name)) || areApart(this.member(first, name), this.member(second, name)),
    );
  }
}

const ANYTHING: JsonSchema = {};

/** Whether an object's schema lists members, and says nothing of others. It then stands for a type with just those. */
export function listsItsMembers(found: SchemaCase): boolean {
  const has = (keyword: string): boolean => keywordOf(found, keyword).length > 0;
  return has('properties') && !has('additionalProperties') && !has('patternProperties');
}

function hasNoRoom(found: SchemaCase, type: JsonType): boolean {
  if (type === 'number') {
    const { low, high, excludesLow, excludesHigh } = tightened(numberRange(found));
    return low > high || (low === high && (excludesLow || excludesHigh));
  }
  const [least, most] = sizeRange(found, type === 'string' ? 'Length' : type === 'array' ? 'Items' : 'Properties');
  return Math.max(least, type === 'object' ? requiredNames(found).length : 0) > most;
}
