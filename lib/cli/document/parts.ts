import { isRecord } from '../../protocol/messages.js';
import { keysOfPointer, pointerTo, resolvePointer } from '../../protocol/pointer.js';

/** A value of the document, with the pointer that leads to it. */
export interface Located<Value = unknown> {
  value: Value;
  at: string;
}

/** What a place in an OpenRPC document holds. Most kinds are named after their section of `components`. */
export type PartKind =
  | 'document'
  | 'components'
  | 'method'
  | 'overload'
  | 'subscription'
  | 'contentDescriptors'
  | 'errors'
  | 'examplePairings'
  | 'examples'
  | 'links'
  | 'tags'
  | 'schemas';

export interface DocumentPart extends Located {
  kind: PartKind;
}

/** For each member, the kind of its value or of its list's elements. `{ each }` is an object of them by name. */
type Layout = Record<string, PartKind | { each: PartKind }>;

const SECTIONS = ['schemas', 'contentDescriptors', 'errors', 'examplePairings', 'examples', 'links', 'tags'] as const;
const SCHEMA_LISTS = ['items', 'prefixItems', 'allOf', 'anyOf', 'oneOf'];
const SUBSCHEMAS = `additionalItems unevaluatedItems contains additionalProperties unevaluatedProperties propertyNames
  not if then else`.split(/\s+/);
const SCHEMAS_BY_NAME = ['properties', 'patternProperties', 'dependencies', 'dependentSchemas', 'definitions', '$defs'];

const SIGNATURE: Layout = {
  params: 'contentDescriptors',
  result: 'contentDescriptors',
  errors: 'errors',
  examples: 'examplePairings',
  links: 'links',
  tags: 'tags',
  'x-params': 'schemas',
  'x-subscription': 'subscription',
};

const LAYOUTS: Partial<Record<PartKind, Layout>> = {
  document: { components: 'components', methods: 'method' },
  components: Object.fromEntries(SECTIONS.map((section) => [section, { each: section }])),
  method: { ...SIGNATURE, 'x-overloads': 'overload' },
  overload: SIGNATURE,
  subscription: { event: 'contentDescriptors' },
  contentDescriptors: { schema: 'schemas' },
  // OpenRPC allows any value there. Starknet's documents put a schema.
  errors: { data: 'schemas' },
  examplePairings: { params: 'examples', result: 'examples' },
  schemas: {
    ...Object.fromEntries([...SCHEMA_LISTS, ...SUBSCHEMAS].map((keyword) => [keyword, 'schemas'])),
    ...Object.fromEntries(SCHEMAS_BY_NAME.map((keyword) => [keyword, { each: 'schemas' }])),
  },
};

export function isSection(kind: PartKind): boolean {
  return SECTIONS.some((section) => section === kind);
}

/** The parts directly inside a part. Data, such as an example's value, is none: a `$ref` in it is no reference. */
export function partsInside({ kind, value, at }: DocumentPart): DocumentPart[] {
  if (!isRecord(value)) return [];
  return Object.entries(LAYOUTS[kind] ?? {}).flatMap(([key, holds]): DocumentPart[] => {
    const [member, place] = [value[key], pointerTo(at, key)];
    if (member === undefined) return [];
    if (typeof holds === 'string') {
      const isList = Array.isArray(member) && (kind !== 'schemas' || SCHEMA_LISTS.includes(key));
      if (!isList) return [{ kind: holds, value: member, at: place }];
      return member.map((item: unknown, index) => ({ kind: holds, value: item, at: pointerTo(place, index) }));
    }
    return Object.entries(isRecord(member) ? member : {})
      .filter(([, item]) => key !== 'dependencies' || !Array.isArray(item))
      .sort(([first], [second]) => (first < second ? -1 : 1))
      .map(([name, item]) => ({ kind: holds.each, value: item, at: pointerTo(place, name) }));
  });
}

/** Sets the value at a pointer whose parent exists. A key such as `__proto__` is no special case. */
export function putAt(document: unknown, at: string, value: unknown): void {
  const parent = resolvePointer(document, at.slice(0, at.lastIndexOf('/')));
  const property = { value, writable: true, enumerable: true, configurable: true };
  Object.defineProperty(parent, keysOfPointer(at).at(-1)!, property);
}

/** The `$ref` for a pointer into the same document. */
export function localRef(at: string): string {
  return `#${at.replace(/[^\w/~.$\P{ASCII}-]/gu, (character) => encodeURIComponent(character))}`;
}

export function decodeRefText(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // A bare "%" was meant as itself.
  }
}

export function kindOf(value: unknown): string {
  if (value === undefined) return 'nothing';
  return Array.isArray(value) ? 'an array' : isRecord(value) ? 'an object' : JSON.stringify(value).slice(0, 60);
}
