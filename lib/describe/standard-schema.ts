import { messageOf } from '../protocol/errors.js';
import type { RpcSchema } from '../protocol/types.js';
import { type Direction, standardJsonSchema } from '../validation/standard-json-schema.js';
import type { JsonSchema } from './json-schema.js';

interface Converting {
  vendor?: string;
  jsonSchema?: Record<Direction, (options: object) => JsonSchema>;
}

export function hasConverter(schema: RpcSchema): boolean {
  return (schema['~standard'] as Converting).jsonSchema !== undefined;
}

/** The JSON Schema of a Standard Schema. What its library cannot convert allows any value, and `leftOpen` is told why. */
export function convertStandard(
  schema: RpcSchema,
  direction: Direction,
  leftOpen: (reason: string) => void,
): JsonSchema {
  const { vendor = 'unnamed', jsonSchema } = schema['~standard'] as Converting;
  try {
    if (jsonSchema) return jsonSchema[direction]({ target: 'draft-07' });
    leftOpen(`Its library (${vendor}) gives no ~standard.jsonSchema`);
  } catch (error) {
    leftOpen(messageOf(error));
  }
  return standardJsonSchema(schema, direction);
}
