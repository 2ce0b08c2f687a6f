import { isDeepStrictEqual } from 'node:util';
import type { JsonSchema } from '../../describe/json-schema.js';
import { isRecord } from '../../protocol/messages.js';
import { SUBSCHEMAS } from '../plain-schema.js';

const ANNOTATIONS = ['default', 'examples', 'x-type'];
const UNORDERED = ['type', 'required', 'enum'];

interface SchemaPair {
  one: unknown;
  other: unknown;
  parent?: SchemaPair;
}

/** Tells whether two plain schemas have the same rules, whatever their references are called. */
export class SchemaSameness {
  private readonly known = new Map<unknown, Map<unknown, boolean>>();

  constructor(private readonly resolve: (ref: string) => JsonSchema) {}

  test(first: unknown, second: unknown): boolean {
    // A pair that comes up again is taken as the same: if it is not, its first visit finds that.
    const visited = new Map<unknown, Set<unknown>>();
    const pairs: SchemaPair[] = [{ one: this.target(first), other: this.target(second) }];
    for (const pair of pairs) {
      const { one, other } = pair;
      const known = this.known.get(one)?.get(other);
      if (one === other || known || visited.get(one)?.has(other)) continue;
      visited.set(one, (visited.get(one) ?? new Set()).add(other));
      const inside = known !== false && isRecord(one) && isRecord(other) ? subschemaPairs(one, other) : undefined;
      if (!inside) {
        for (let outer: SchemaPair | undefined = pair; outer; outer = outer.parent) this.note(outer, false);
        return false;
      }
      for (const [left, right] of inside)
        pairs.push({ one: this.target(left), other: this.target(right), parent: pair });
    }
    for (const pair of pairs) this.note(pair, true);
    return true;
  }

  private note({ one, other }: SchemaPair, isSame: boolean): void {
    this.known.set(one, (this.known.get(one) ?? new Map<unknown, boolean>()).set(other, isSame));
  }

  private target(schema: unknown): unknown {
    const passed = new Set<unknown>();
    let found = schema;
    while (isRecord(found) && typeof found.$ref === 'string') {
      if (passed.has(found)) return false;
      passed.add(found);
      found = this.resolve(found.$ref);
    }
    return found;
  }
}

/** The subschemas that have to be the same too, or nothing where the two differ in their own keywords. */
function subschemaPairs(one: JsonSchema, other: JsonSchema): unknown[][] | undefined {
  const pairs: unknown[][] = [];
  for (const keyword of new Set([...Object.keys(one), ...Object.keys(other)])) {
    const [first, second] = [one[keyword], other[keyword]];
    if (ANNOTATIONS.includes(keyword)) continue;
    if (first === undefined || second === undefined || Array.isArray(first) !== Array.isArray(second)) return undefined;
    if (SUBSCHEMAS.named.includes(keyword) || (SUBSCHEMAS.list.includes(keyword) && Array.isArray(first))) {
      const [firsts, seconds] = [first, second].map((each) => new Map(Object.entries(each as object)));
      if (firsts.size !== seconds.size || [...firsts.keys()].some((key) => !seconds.has(key))) return undefined;
      for (const [key, schema] of firsts) pairs.push([schema, seconds.get(key)]);
    } else if (SUBSCHEMAS.one.includes(keyword)) {
      pairs.push([first, second]);
    } else if (UNORDERED.includes(keyword)) {
      const [firsts, seconds] = [first, second].map(
        (each) => new Set([each].flat().map((value) => JSON.stringify(value))),
      );
      if (!isDeepStrictEqual(firsts, seconds)) return undefined;
    } else if (!isDeepStrictEqual(first, second)) {
      return undefined;
    }
  }
  return pairs;
}
