import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../protocol/messages.js';
import { type JsonSchema, mapSubschemas, SCHEMAS } from './json-schema.js';

/** Moves the definitions of schemas that are documents of their own to the components. Equal ones share a component. */
export class DefinitionHoister {
  private readonly hoisted: { source: unknown; name: string }[] = [];

  constructor(
    private readonly schemas: Map<string, JsonSchema>,
    private readonly reserve: (wanted: string) => string,
  ) {}

  /**
   * Returns the schema with references to components. `nameFor` gets the key of each definition, or `''` for the root. The
   * root becomes a component too where it is recursive, or is that of a class.
   */
  adopt(document: JsonSchema, nameFor: (key: string) => string, className?: string): JsonSchema {
    const { $schema: _draft, definitions, $defs, ...root } = document;
    const parts = new Map<string, unknown>([['#', root]]);
    for (const [keyword, group] of Object.entries({ definitions, $defs })) {
      for (const [key, part] of Object.entries(group ?? {})) parts.set(`#/${keyword}/${key}`, part);
    }
    const move = ({ $id: _id, id: _draft4Id, ...schema }: JsonSchema): JsonSchema => {
      if (typeof schema.$ref !== 'string') return mapSubschemas(schema, move);
      const { $ref, ...rest } = schema;
      const ref = unescaped($ref);
      return { ...(parts.has(ref) && { $ref: SCHEMAS + hoist(ref) }), ...mapSubschemas(rest, move) };
    };
    const hoist = (ref: string): string => {
      const part = parts.get(ref);
      const key = ref.split('/').slice(2).join('/');
      const source = [key || className, reachable(ref, parts)];
      let name = this.hoisted.find((entry) => isDeepStrictEqual(entry.source, source))?.name;
      if (name === undefined) {
        name = this.reserve(nameFor(key));
        this.hoisted.push({ source, name });
        this.schemas.set(name, isRecord(part) ? move(part) : {});
      }
      return name;
    };
    const isReference =
      Object.keys(root).length === 1 && typeof root.$ref === 'string' && parts.has(unescaped(root.$ref));
    const isComponent = (className !== undefined && !isReference) || [...parts.values()].some(refersToRoot);
    const moved = move(root);
    return isComponent ? { $ref: SCHEMAS + hoist('#') } : moved;
  }
}

/** Zod calls a definition without an `id` "__schema0". */
export function isAnonymous(key: string): boolean {
  return key.startsWith('__');
}

/**
 * Zod may make a definition of any member on the way round a recursion, depending on how the schema is used. Where a named
 * definition closes the circle, the member goes back in its place, so that the named one is the same in every document.
 */
export function withoutNeedlessDefinitions(document: JsonSchema): JsonSchema {
  const definitions = Object.entries(isRecord(document.definitions) ? document.definitions : {});
  const anonymous = new Map(
    definitions.filter(([key]) => isAnonymous(key)).map(([key, part]) => [`#/definitions/${key}`, part]),
  );
  const isNeeded = (ref: string): boolean =>
    referencesIn(anonymous.get(ref)).some((next) => reachable(next, anonymous).has(ref));
  const inline = (schema: JsonSchema): JsonSchema => {
    const part = Object.keys(schema).length === 1 && anonymous.get(schema.$ref as string);
    return isRecord(part) && !isNeeded(schema.$ref as string) ? inline(part) : mapSubschemas(schema, inline);
  };
  return inline(document);
}

function unescaped(ref: string): string {
  return ref.replaceAll('~1', '/').replaceAll('~0', '~');
}

function refersToRoot(part: unknown): boolean {
  return referencesIn(part).includes('#');
}

function referencesIn(part: unknown): string[] {
  const found: string[] = [];
  const visit = (schema: JsonSchema): JsonSchema => {
    if (typeof schema.$ref === 'string') found.push(unescaped(schema.$ref));
    return mapSubschemas(schema, visit);
  };
  if (isRecord(part)) visit(part);
  return found;
}

/** Collects a definition and all that it refers to. Two definitions share a component only if these are equal. */
function reachable(ref: string, parts: Map<string, unknown>, found = new Map<string, unknown>()): Map<string, unknown> {
  const part = parts.get(ref);
  if (found.has(ref) || !isRecord(part)) return found;
  found.set(ref, part);
  for (const other of referencesIn(part)) reachable(other, parts, found);
  return found;
}
