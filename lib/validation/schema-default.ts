import type { RpcSchema } from '../protocol/types.js';

/** What Zod keeps of a schema, as far as it leads to a default. */
interface ZodSchema {
  _zod?: { def: ZodDefinition };
  _def?: ZodDefinition;
}

interface ZodDefinition {
  innerType?: ZodSchema;
  in?: ZodSchema;
  schema?: ZodSchema;
}

/**
 * A function that gives the schema's own default, or `undefined` where it has none. Standard Schema has no word for a
 * default, so the schema is asked what it makes of no value. It is asked for each call, as it may make a new one.
 */
export function schemaDefault(schema: RpcSchema): (() => Promise<unknown>) | undefined {
  const standard = schema['~standard'];
  // `z.coerce.string()` makes "undefined" of no value, which is no default.
  if ((standard as { vendor?: string }).vendor === 'zod' && !hasZodDefault(schema as ZodSchema)) return undefined;
  return async () => {
    try {
      const outcome = await standard.validate(undefined);
      return outcome.issues ? undefined : outcome.value;
    } catch {
      // The schema was written for values that are there.
      return undefined;
    }
  };
}

function hasZodDefault(schema: ZodSchema | undefined): boolean {
  const definition = schema?._zod?.def ?? schema?._def;
  if (!definition) return false;
  return 'defaultValue' in definition || hasZodDefault(definition.innerType ?? definition.in ?? definition.schema);
}
