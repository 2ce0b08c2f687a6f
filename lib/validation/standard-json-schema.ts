import type { RpcSchema } from '../protocol/types.js';

/** Params are read and results are written, and a type may look different in each. */
export type Direction = 'input' | 'output';

interface JsonSchemaSource {
  jsonSchema?: Record<Direction, (options: object) => Record<string, unknown>>;
}

/** The JSON Schema of a Standard Schema. It allows any value if the schema's library cannot give one. */
export function standardJsonSchema(schema: RpcSchema, direction: Direction): Record<string, unknown> {
  // A part that JSON Schema cannot express, such as a transform's result, allows any value instead of failing the whole.
  const options = { target: 'draft-07', libraryOptions: { unrepresentable: 'any' } };
  try {
    return (schema['~standard'] as JsonSchemaSource).jsonSchema?.[direction](options) ?? {};
  } catch {
    return {};
  }
}
