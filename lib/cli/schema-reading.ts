import type { JsonSchema } from '../describe/json-schema.js';
import { isRecord } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import { partsInside } from './document/parts.js';
import type { Located, Service } from './service.js';

/** The values of `x-type`, each with the JSON type that carries it. */
const MARKS = { Date: 'string', bigint: 'string', Uint8Array: 'string', Set: 'array', Map: 'object' } as const;

export type TypeMark = keyof typeof MARKS;

/** What a schema's values of this JSON type stand for. Other tools have an `x-type` too, with values of their own. */
export function typeMarkOf(schema: unknown, jsonType?: unknown): TypeMark | undefined {
  if (!isRecord(schema) || typeof schema['x-type'] !== 'string' || !Object.hasOwn(MARKS, schema['x-type']))
    return undefined;
  const mark = schema['x-type'] as TypeMark;
  return [schema.type].flat().includes(MARKS[mark]) && (jsonType ?? MARKS[mark]) === MARKS[mark] ? mark : undefined;
}

/** The JSON types that a schema's own keywords allow. None means any. */
export function declaredTypesOf(schema: JsonSchema): string[] {
  const implied = schema.properties || schema.additionalProperties ? 'object' : schema.items ? 'array' : undefined;
  const types = [schema.type ?? implied ?? []].flat() as string[];
  return types.includes('any') ? [] : types.map((type) => (type === 'integer' ? 'number' : type));
}

export function listedSchemas(schema: JsonSchema, at: string, keyword: string): Located[] {
  const members = schema[keyword];
  return Array.isArray(members)
    ? members.map((value: unknown, index) => ({ value, at: `${at}/${keyword}/${index}` }))
    : [];
}

/** The schemas of an array's first elements, and of each further one where it may have more. */
export function elementSchemas(schema: JsonSchema, at: string): { positions: Located[]; rest?: Located } {
  const positions = listedSchemas(schema, at, schema.prefixItems ? 'prefixItems' : 'items');
  const restKey = schema.prefixItems || positions.length === 0 ? 'items' : 'additionalItems';
  const rest = { value: Array.isArray(schema[restKey]) ? true : schema[restKey], at: `${at}/${restKey}` };
  if (positions.length === 0 || rest.value) return { positions, rest };
  const isBounded =
    rest.value === false || (typeof schema.maxItems === 'number' && schema.maxItems <= positions.length);
  if (isBounded) return { positions };
  // Many documents write `items: [X]` for a list of X.
  return positions.length === 1 && !schema.prefixItems ? { positions: [], rest: positions[0] } : { positions, rest };
}

/** The schema of the values of an object that names no members. */
export function dictionaryValues({ additionalProperties, patternProperties }: JsonSchema, at: string): Located {
  const patterns = isRecord(patternProperties) ? Object.entries(patternProperties) : [];
  if (patterns.length === 1 && !additionalProperties) {
    return { value: patterns[0][1], at: pointerTo(`${at}/patternProperties`, patterns[0][0]) };
  }
  return { value: patternProperties ? true : additionalProperties, at: `${at}/additionalProperties` };
}

/** These schemas and all that they hold or refer to, by their places. */
export function reachedSchemas(service: Service, roots: Located[]): Map<string, unknown> {
  const reached = new Map(roots.map(({ at, value }) => [at, value]));
  for (const [at, value] of reached) {
    if (!isRecord(value)) continue;
    const target = typeof value.$ref === 'string' ? [service.target(value.$ref, at)] : [];
    for (const part of [...partsInside({ kind: 'schemas', value, at }), ...target]) reached.set(part.at, part.value);
  }
  return reached;
}

/**
 * The places of the open schemas that list all their members all the same. This package describes a result from its
 * type, and leaves it open only so that a later version of the server may add to it.
 */
export function completeSchemas(service: Service): Set<string> {
  const signatures = isOwnDescription(service.document) ? service.methods.flatMap((method) => method.signatures) : [];
  const params = signatures.flatMap((signature) => signature.params.map(({ schema }) => schema));
  const results = signatures.flatMap(({ result }) => result ?? []);
  const sent = reachedSchemas(service, params);
  return new Set([...reachedSchemas(service, results).keys()].filter((at) => !sent.has(at)));
}

/** No release has signed its descriptions, so this goes by what each of them always writes. */
function isOwnDescription(document: unknown): boolean {
  const isOwnMethod = (method: unknown): boolean =>
    resolvePointer(method, '/paramStructure') !== undefined &&
    ['result', 'subscription'].includes(resolvePointer(method, '/result/name') as string);
  return (
    ['/components/schemas', '/components/errors'].every((at) => isRecord(resolvePointer(document, at))) &&
    (resolvePointer(document, '/methods') as unknown[]).every(isOwnMethod)
  );
}
