import { isRecord } from '../protocol/messages.js';
import { enumOf, intersect, type JsonSchema, mapSubschemas } from './json-schema.js';

const IN_3_0 = new Set(
  `$ref title description default deprecated readOnly writeOnly type format enum pattern minLength maxLength minimum maximum
  multipleOf items minItems maxItems uniqueItems properties required additionalProperties minProperties maxProperties allOf
  anyOf oneOf not x-type x-minimum x-maximum`.split(/\s+/),
);

/** Converts a schema for OpenAPI 3.1. It uses JSON Schema 2020-12, which writes tuples differently from draft 7. */
export function toOpenApi31(schema: JsonSchema): JsonSchema {
  const converted = mapSubschemas(schema, toOpenApi31);
  if (!Array.isArray(converted.items)) return converted;
  const { items, additionalItems, ...rest } = converted;
  return { ...rest, prefixItems: items, items: additionalItems };
}

/** Converts a schema for OpenAPI 3.0, the default of @nestjs/swagger. Keywords that 3.0 lacks are dropped. */
export function toOpenApi30(schema: JsonSchema): JsonSchema {
  const source = mapSubschemas(schema, toOpenApi30);
  const result = Object.fromEntries(Object.entries(source).filter(([keyword]) => IN_3_0.has(keyword)));
  // Leaving a keyword out widens a schema, but under `not` it would narrow it.
  if (isRecord(schema.not) && 'contains' in schema.not) delete result.not;
  if ('patternProperties' in source) delete result.additionalProperties;
  if (source.contentEncoding === 'base64') result.format ??= 'byte';
  if ('const' in source) Object.assign(result, enumOf([source.const]));
  if (Array.isArray(source.examples)) result.example = source.examples[0];
  for (const [inclusive, exclusive] of [
    ['minimum', 'exclusiveMinimum'],
    ['maximum', 'exclusiveMaximum'],
  ]) {
    if (typeof source[exclusive] === 'number')
      Object.assign(result, { [inclusive]: source[exclusive], [exclusive]: true });
  }
  if (Array.isArray(source.items)) result.items = { anyOf: [...source.items, source.additionalItems].filter(isRecord) };

  const types = [result.type ?? []].flat();
  const others = types.filter((type) => type !== 'null');
  const nullable = others.length < types.length ? { nullable: true } : {};
  const typed = (type: unknown): JsonSchema => ({
    type,
    ...nullable,
    ...(type === 'array' && { items: result.items ?? {} }),
  });
  if (types.length === 0) return intersect(result);
  delete result.type;
  if (others.length === 0) return { ...result, ...typed('object'), enum: [null] };
  return intersect(result, others.length === 1 ? typed(others[0]) : { anyOf: others.map(typed) });
}
