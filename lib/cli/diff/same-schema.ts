import { isDeepStrictEqual } from 'node:util';
import type { JsonSchema } from '../../describe/json-schema.js';
import { isRecord } from '../../protocol/messages.js';
import { SUBSCHEMAS } from '../plain-schema.js';

const ANNOTATIONS = ['default', 'examples', 'x-type'];
const UNORDERED = ['type', 'required', 'enum'];

/** Tells whether two plain schemas have the same rules, whatever their references are called. */
export class SchemaSameness {
  private readonly known = new Map<unknown, Set<unknown>>();

  constructor(private readonly resolve: (ref: string) => JsonSchema) {}

  test(first: unknown, second: unknown): boolean {
    // A pair that comes up again is taken as the same: if it is not, its first visit finds that.
    const visited = new Map<unknown, Set<unknown>>();
    const pairs = [[first, second]];
    for (const pair of pairs) {
      const [one, other] = pair.map((schema) => this.target(schema));
      if (one === other || this.known.get(one)?.has(other) || visited.get(one)?.has(other)) continue;
      visited.set(one, (visited.get(one) ?? new Set()).add(other));
      const inside = isRecord(one) && isRecord(other) ? subschemaPairs(one, other) : undefined;
      if (!inside) return false;
      pairs.push(...inside);
    }
    for (const [one, others] of visited) this.known.set(one, new Set([...(this.known.get(one) ?? []), ...others]));
    return true;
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
