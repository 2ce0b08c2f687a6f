import 'reflect-metadata';
import type { Class } from '../protocol/types.js';
import { lineage } from '../runtime/lineage.js';

// The metadata of @nestjs/swagger is read directly, because that package's own generator merges classes that share a name.
const PROPERTIES = 'swagger/apiModelPropertiesArray';
const OPTIONS = 'swagger/apiModelProperties';
const HIDDEN = 'swagger/apiModelPropertyHidden';
const SCHEMA = 'swagger/apiSchema';
const EXTRA_MODELS = 'swagger/apiExtraModels';
const EXCLUDED = 'swagger/apiExcludeEndpoint';
const FROM_PLUGIN = '_OPENAPI_METADATA_FACTORY';

/** The options of one `@ApiProperty`: an OpenAPI 3.0 schema, in which a type may be a class. */
export type ApiOptions = Record<string, unknown>;

/** The properties of a class under `@ApiProperty`, and those that Swagger's compiler plugin found. */
export function apiProperties(type: Class): Map<string, ApiOptions> {
  const found = new Map<string, ApiOptions>();
  for (const owner of lineage(type)) {
    const factory = Object.getOwnPropertyDescriptor(owner, FROM_PLUGIN)?.value as (() => object) | undefined;
    for (const [key, options] of Object.entries(factory?.call(owner) ?? {})) found.set(key, options as ApiOptions);
  }
  for (const entry of (Reflect.getMetadata(PROPERTIES, type.prototype) ?? []) as string[]) {
    const key = entry.slice(1);
    found.set(key, { ...found.get(key), ...(Reflect.getMetadata(OPTIONS, type.prototype, key) as ApiOptions) });
  }
  return found;
}

export function isApiHidden(type: Class, key: string): boolean {
  return Reflect.getMetadata(HIDDEN, type.prototype, key) === true;
}

/** What `@ApiSchema` says of the class itself. */
export function apiSchema(type: Class): { name?: string; description?: string } {
  return (Reflect.getOwnMetadata(SCHEMA, type) as object[] | undefined)?.at(-1) ?? {};
}

/** The classes that `@ApiExtraModels` names. */
export function apiExtraModels(type: Class): Class[] {
  return (Reflect.getMetadata(EXTRA_MODELS, type) as Class[] | undefined) ?? [];
}

/** Does what `@ApiExcludeEndpoint()` does, in an app that may not have Swagger. */
export function HideFromSwagger(): MethodDecorator {
  return (_target, _key, { value }) => Reflect.defineMetadata(EXCLUDED, { disable: true }, value as object);
}
