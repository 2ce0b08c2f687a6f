import type { JsonSchema } from '../../describe/json-schema.js';
import { isMultiple } from '../../describe/sample-scalars.js';
import { memberNamesOf, JSON_TYPES, keywordOf, numberRange, requiredNames } from '../../describe/schema-cases.js';
import { shortJson } from '../place.js';
import { UNREADABLE } from '../plain-schema.js';
import { type CaseFacts, TooComplex, type TypedCase } from './case-facts.js';
import { arrayDifferences, type ComparedRole, type ContainerHost, objectDifferences } from './container-rules.js';
import { changedRule, onlyInner, type SchemaDifference, worded } from './difference.js';
import { numberDifferences, stringDifferences, tightened } from './scalar-rules.js';

/** A change in a much-used schema is reported at this many places of one param or result. */
const MAX_PLACES = 8;
const MAX_SPLITS = 3;
const MAX_NEGATIONS = 2;
const MAX_COUNTED = 256;

/**
 * Tells whether every value of an inner schema fits an outer one. It finds no difference only where it has proved that,
 * so what it cannot decide is a difference.
 */
export class SchemaComparison implements ContainerHost {
  private readonly failed = new Map<string, readonly SchemaDifference[]>();
  /** The pairs that have no difference, in the order they were begun. This includes those still being compared. */
  private readonly passed = new Set<string>();
  private readonly exact: SchemaComparison;

  constructor(
    readonly facts: CaseFacts,
    readonly role: ComparedRole,
  ) {
    this.exact = role === 'exact' ? this : new SchemaComparison(facts, 'exact');
  }

  differences(inner: JsonSchema, outer: JsonSchema): readonly SchemaDifference[] {
    this.facts.renew();
    // Inside a recursive schema, a pair lacks the differences of those around it, which this one would need.
    this.failed.clear();
    try {
      return this.compare([inner], [outer]);
    } catch (error) {
      if (!(error instanceof TooComplex || error instanceof RangeError)) throw error;
      for (const comparison of [this, this.exact]) comparison.passed.clear();
      const text = 'changed, and is too complex to compare';
      return [worded(text, text)];
    }
  }

  compare(inner: readonly unknown[], outer: readonly unknown[]): readonly SchemaDifference[] {
    const { facts, passed, failed } = this;
    const key = `${facts.keyOf(inner)} ${facts.keyOf(outer)}`;
    // Recursion ends here: a pair that comes up inside itself is taken to have no difference.
    if (passed.has(key) || failed.has(key)) return failed.get(key) ?? [];
    const isAmong = (ones: readonly unknown[], others: readonly unknown[]): boolean =>
      ones.every((one) => others.some((other) => facts.sameness.test(one, other)));
    if (facts.allowsAll(outer) || (isAmong(outer, inner) && (this.role === 'exact' || isAmong(inner, outer))))
      return [];

    const before = passed.size;
    passed.add(key);
    const found = distinct(this.listDifferences(facts.casesOf(inner), facts.casesOf(outer)));
    if (found.length === 0) return found;
    // What passed since then may have relied on this pair.
    for (const later of [...passed].slice(before)) passed.delete(later);
    failed.set(key, found);
    return found;
  }

  private listDifferences(inner: TypedCase[], outer: TypedCase[]): SchemaDifference[] {
    const isMatched = (found: TypedCase): boolean => outer.some(({ type }) => type === found.type);
    return [
      ...(inner.every(isMatched) ? [] : [changedRule('type', typeText(inner), typeText(outer))]),
      ...inner.filter(isMatched).flatMap((found) => {
        const candidates = outer.filter(({ type }) => type === found.type);
        return this.unionDifferences(found, candidates, 0);
      }),
    ];
  }

  /** Compares one case with the outer cases of its type. Where none takes it, the closest gives the reasons. */
  private unionDifferences(inner: TypedCase, candidates: TypedCase[], splits: number): SchemaDifference[] {
    const values = inner.values ?? countedValues(inner)?.filter((value) => this.facts.holds(inner, value));
    const strays = values?.filter((value) => !candidates.some((outer) => this.takes(outer, inner, value)));
    if (strays?.length === 0) return [];
    if (strays && inner.values) {
      const unread = candidates.map((outer) => unreadDifferences(inner, outer));
      return unread.every((each) => each.length > 0) ? unread[0] : [onlyInner(listText(strays))];
    }

    const tags = this.tagsOf(inner);
    // A case that requires an impossible member has no values.
    if (tags.some(([, all]) => all.length === 0)) return [];
    const open = candidates.filter((outer) => !outer.values);
    if (open.length === 0)
      return [changedRule('values', `any ${inner.type}`, listText(candidates.flatMap((outer) => outer.values!)))];
    const fitsTags = (outer: TypedCase): boolean =>
      tags.every(([name, all]) =>
        all.some((tag) => this.facts.member(outer, name).every((each) => this.facts.schemas.fits(each, tag))),
      );
    const tagged = open.length > 1 ? open.filter(fitsTags) : open;
    let closest: { found: SchemaDifference[]; distance: number } | undefined;
    for (const outer of tagged) {
      const found = this.caseDifferences(inner, outer, 0);
      if (found.length === 0) return found;
      const distance = distanceOf(inner, outer, found);
      if (!closest || distance < closest.distance) closest = { found, distance };
    }
    const pieces = candidates.length > 1 && splits < MAX_SPLITS ? this.split(inner, candidates, tags) : undefined;
    if (pieces?.every((piece) => this.unionDifferences(piece, candidates, splits + 1).length === 0)) return [];
    const names = inner.type === 'object' ? requiredNames(inner) : [];
    const isStranger = !open.some((outer) => memberNamesOf(outer).some((name) => memberNamesOf(inner).includes(name)));
    if (tags.length === 0 && open.length > 1 && names.length > 0 && isStranger)
      return [onlyInner(`the variant with ${listText(names)}`)];
    const variant = tags
      .map(([name, all]) => `${name} ${listText(all)}`)
      .slice(0, 2)
      .join(' and ');
    return closest && (tags.length === 0 || fitsTags(tagged[0]))
      ? closest.found
      : [onlyInner(`the variant with ${variant}`)];
  }

  /** The validator leaves out the rules that it cannot read. */
  private takes(outer: TypedCase, inner: TypedCase, value: unknown): boolean {
    const { sameness } = this.facts;
    const mayExclude = (schema: unknown): boolean =>
      this.facts.isUnreadable(schema) &&
      this.facts.casesOf([schema]).some(({ type }) => type === inner.type) &&
      !inner.excluded.some((own) => sameness.test(own, schema));
    if (unreadDifferences(inner, outer).length > 0 || outer.excluded.some(mayExclude)) return false;
    return this.facts.holds(outer, value);
  }

  /** The required members that have only listed values, and so may tell the variants of a union apart. */
  private tagsOf(found: TypedCase): [name: string, values: unknown[]][] {
    return (found.type === 'object' ? requiredNames(found) : []).flatMap((name) => {
      const values = this.facts.valuesOf(this.facts.member(found, name));
      return values ? [[name, values]] : [];
    });
  }

  /** Cuts a case into pieces, since several outer cases may take it together where none does alone. */
  private split(inner: TypedCase, candidates: TypedCase[], tags: [string, unknown[]][]): TypedCase[] | undefined {
    let cuts: JsonSchema[] | undefined;
    if (inner.type === 'number') {
      const { low, high } = numberRange(inner);
      const ends = candidates.map(numberRange).flatMap((range) => [range.low, range.high]);
      const at = ends.find((end) => Number.isFinite(end) && end > low && end < high);
      if (at !== undefined) cuts = [{ exclusiveMaximum: at }, { const: at }, { exclusiveMinimum: at }];
    } else {
      const [name, values] = tags.find(([, all]) => all.length > 1 && all.length <= MAX_COUNTED) ?? [];
      cuts = values?.map((value) => ({ properties: { [name!]: { const: value } } }));
    }
    return cuts?.flatMap((cut) => this.facts.typed({ ...inner, parts: [...inner.parts, cut] }, inner.type) ?? []);
  }

  private caseDifferences(inner: TypedCase, outer: TypedCase, negations: number): SchemaDifference[] {
    this.facts.spend();
    const found = [...unreadDifferences(inner, outer), ...this.keywordDifferences(inner, outer)];
    if (found.length > 0 || outer.excluded.every((schema) => this.avoids(inner, schema, negations))) return found;
    return [
      worded(
        'may refuse some old values, by a "not", an "if" or overlapping branches of a "oneOf"',
        'may allow some new values, by a "not", an "if" or overlapping branches of a "oneOf"',
      ),
    ];
  }

  private keywordDifferences(inner: TypedCase, outer: TypedCase): SchemaDifference[] {
    if (inner.type === 'string') return stringDifferences(inner, outer);
    if (inner.type === 'number') return numberDifferences(inner, outer);
    return (inner.type === 'array' ? arrayDifferences : objectDifferences)(inner, outer, this);
  }

  /** Whether no value of a case fits a schema. */
  private avoids(inner: TypedCase, schema: unknown, negations: number): boolean {
    const { facts, exact } = this;
    const overlapping = facts.casesOf([schema]).filter((other) => !facts.areApart(inner, other, this.role !== 'exact'));
    if (overlapping.length === 0 || inner.excluded.some((own) => facts.sameness.test(own, schema))) return true;
    return overlapping.every((other) => {
      if (negations >= MAX_NEGATIONS || other.values) return false;
      // What the two have in common may be ruled out by what one of them excludes.
      const common = { ...inner, parts: [...inner.parts, ...other.parts], excluded: other.excluded };
      return [...inner.excluded, ...other.excluded]
        .flatMap((each) => facts.casesOf([each]))
        .some(
          (ruledOut) =>
            ruledOut.type === common.type &&
            !ruledOut.values &&
            exact.caseDifferences(common, ruledOut, negations + 1).length === 0,
        );
    });
  }
}

function unreadDifferences(inner: TypedCase, outer: TypedCase): SchemaDifference[] {
  const [own, wanted] = [inner, outer].map((each) => keywordOf<string>(each, UNREADABLE));
  if (wanted.every((rule) => own.includes(rule))) return [];
  return [changedRule('a rule that cannot be read', own.join(' and ') || 'none', wanted.join(' and '))];
}

/** The whole numbers of a short range. */
function countedValues(found: TypedCase): number[] | undefined {
  if (found.type !== 'number') return undefined;
  const { low, high, steps } = tightened(numberRange(found));
  if (low === high) return [low];
  const isShort = steps.some(Number.isInteger) && high - low < MAX_COUNTED && [low, high].every(Number.isSafeInteger);
  return isShort ? Array.from({ length: high - low + 1 }, (_, index) => low + index) : undefined;
}

/** The closest variant shares the most members. After that, a deep difference counts less, since all above it agrees. */
function distanceOf(inner: TypedCase, outer: TypedCase, found: SchemaDifference[]): number {
  const [own, others] = [memberNamesOf(inner), memberNamesOf(outer)];
  const shared = own.filter((name) => others.includes(name)).length / (new Set([...own, ...others]).size || 1);
  return found.reduce((sum, { path }) => sum + 1 / path.split(/[.[]/).length ** 2, -1000 * shared);
}

function distinct(found: SchemaDifference[]): SchemaDifference[] {
  const lines = new Set<string>();
  const places = new Map<unknown, number>();
  return found
    .toSorted((first, second) => first.path.length - second.path.length)
    .filter(({ path, text }) => {
      const line = `${path} ${text(true)}`;
      if (lines.has(line)) return false;
      lines.add(line);
      places.set(text, (places.get(text) ?? 0) + 1);
      return places.get(text)! <= MAX_PLACES;
    });
}

function typeText(cases: TypedCase[]): string {
  const isWhole = (found: TypedCase): boolean =>
    found.values?.every(Number.isInteger) ?? numberRange(found).steps.some((step) => isMultiple(step, 1));
  const types = JSON_TYPES.filter((type) => cases.some((found) => found.type === type));
  if (types.length === JSON_TYPES.length) return 'anything';
  const areWhole = cases.filter(({ type }) => type === 'number').every(isWhole);
  return types.map((type) => (type === 'number' && areWhole ? 'integer' : type)).join(' or ') || 'nothing';
}

function listText(values: unknown[]): string {
  const shown = values.slice(0, 10).map(shortJson).join(', ');
  return values.length > 10 ? `${shown} and ${values.length - 10} more` : shown;
}
