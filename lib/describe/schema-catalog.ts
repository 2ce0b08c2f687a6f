import { isDeepStrictEqual } from 'node:util';
import type { ValidatorOptions } from 'class-validator';
import { apiSchema } from '../nest/swagger-metadata.js';
import { enumValues, looksLikeEnum } from '../protocol/enums.js';
import { isRecord } from '../protocol/messages.js';
import type { Class, RpcSchema } from '../protocol/types.js';
import type { NamedType } from '../protocol/types-file/format.js';
import { type Direction, standardJsonSchema } from '../validation/standard-json-schema.js';
import { dtoSchema } from './dto-schema.js';
import { enumOf, freeName, type JsonSchema, mapSubschemas, SCHEMAS } from './json-schema.js';

const BUILT_IN = new Map<unknown, JsonSchema>([
  [String, { type: 'string' }],
  [Number, { type: 'number' }],
  [Boolean, { type: 'boolean' }],
  [BigInt, { type: 'integer' }],
  [Date, { type: 'string', format: 'date-time' }],
  [Array, { type: 'array', items: {} }],
  [Set, { type: 'array', items: {} }],
  [Map, { type: 'object' }],
  [Object, {}],
  [Function, {}],
  [Promise, {}],
  [Buffer, {}],
  [Uint8Array, {}],
]);

/** The key of a component: OpenRPC and OpenAPI allow few characters in one. */
export function componentName(wanted: string): string {
  return wanted.normalize('NFKD').replace(/[^\w.-]/g, '') || 'Unnamed';
}

/** A name for a schema that has none, from where it stands. */
export function schemaNameHint(method: string, part: string): string {
  return `${method} ${part}`.replace(/(?:^|[^A-Za-z\d]+)(.?)/g, (_match, initial: string) => initial.toUpperCase());
}

interface NamedSchemaSource {
  isSameInBothDirections(): boolean;
  build(): JsonSchema;
}

/** Gives the schemas of types, and collects the named ones that they refer to. */
export class SchemaCatalog {
  readonly schemas = new Map<string, JsonSchema>();
  private readonly names = {
    input: new Map<Class | NamedType, string>(),
    output: new Map<Class | NamedType, string>(),
  };
  /** The names of the types file's types that are described as results. */
  private readonly resultNames = new Set<string>();
  private readonly hoisted: { source: unknown; name: string }[] = [];

  constructor(private readonly validation: ValidatorOptions) {}

  get refusesUnknownMembers(): boolean {
    return this.validation.forbidNonWhitelisted === true;
  }

  /** The schema of a class, of an enum, of `[Type]` or of a Standard Schema. `hint` names a recursive schema that has no name. */
  schemaOf(type: unknown, direction: Direction, hint = 'Schema'): JsonSchema {
    if (Array.isArray(type)) return { type: 'array', items: this.schemaOf(type[0], direction, hint) };
    if (isStandard(type)) return this.standard(type, direction, hint);
    if (looksLikeEnum(type)) return enumOf(enumValues(type));
    if (typeof type !== 'function') return {};
    return structuredClone(BUILT_IN.get(type)) ?? this.classSchema(type as Class, direction);
  }

  /** A reference to the component for a named type of the types file. */
  namedSchema(named: NamedType, direction: Direction, source: NamedSchemaSource): JsonSchema {
    if (direction === 'output') this.resultNames.add(named.name);
    return { $ref: SCHEMAS + this.nameOf(named, named.name, direction, source) };
  }

  /** The component that describes a class in params, if one has been made. */
  inputComponent(type: Class): JsonSchema | undefined {
    const name = this.names.input.get(type);
    return name === undefined ? undefined : this.schemas.get(name);
  }

  /** Whether the type is a built-in one, or a class that describes its members. */
  knows(type: unknown): boolean {
    if (typeof type !== 'function' || BUILT_IN.has(type)) return type !== undefined;
    const view = { direction: 'output', validation: this.validation, schemaOf: () => ({}) } as const;
    return dtoSchema(type as Class, view).properties !== undefined;
  }

  /** The schema behind a reference of this catalog's. */
  resolve(schema: JsonSchema): JsonSchema {
    return (typeof schema.$ref === 'string' && this.schemas.get(schema.$ref.slice(SCHEMAS.length))) || schema;
  }

  private classSchema(type: Class, direction: Direction): JsonSchema {
    const own = apiSchema(type).name ?? type.name;
    // As a result, the same class may have been described from the types file.
    const isTaken = direction === 'input' && this.resultNames.has(own) && !this.names.output.has(type);
    const schemaOf = (nested: Class): JsonSchema => this.schemaOf(nested, direction);
    const name = this.nameOf(type, isTaken ? `${own}Input` : own, direction, {
      isSameInBothDirections: () => this.isSameInBothDirections(type, new Set()),
      build: () => dtoSchema(type, { direction, validation: this.validation, schemaOf }),
    });
    return { $ref: SCHEMAS + name };
  }

  private nameOf(type: Class | NamedType, wanted: string, direction: Direction, source: NamedSchemaSource): string {
    const known = this.names[direction].get(type);
    if (known !== undefined) return known;
    const otherDirectionName = this.names[direction === 'input' ? 'output' : 'input'].get(type);
    if (otherDirectionName !== undefined && source.isSameInBothDirections()) {
      this.names[direction].set(type, otherDirectionName);
      return otherDirectionName;
    }
    const suffix = otherDirectionName === undefined ? '' : direction === 'input' ? 'Input' : 'Output';
    const name = this.reserve(wanted + suffix);
    this.names[direction].set(type, name);
    this.schemas.set(name, source.build());
    return name;
  }

  /**
   * Whether a class and its nested classes have the same schema for input and output, so that one component serves
   * both.
   */
  private isSameInBothDirections(type: Class, seen: Set<Class>): boolean {
    if (typeof type !== 'function' || seen.has(type) || BUILT_IN.has(type)) return true;
    seen.add(type);
    const held: Class[] = [];
    const schemaOf = (nested: Class): JsonSchema => {
      held.push(nested);
      return BUILT_IN.get(nested) ?? { $ref: nested.name };
    };
    const view = (direction: Direction) => dtoSchema(type, { direction, validation: this.validation, schemaOf });
    return (
      isDeepStrictEqual(view('input'), view('output')) &&
      held.every((nested) => this.isSameInBothDirections(nested, seen))
    );
  }

  private reserve(wanted: string): string {
    const name = freeName(componentName(wanted), (candidate) => this.schemas.has(candidate));
    this.schemas.set(name, {});
    return name;
  }

  /** A Standard Schema comes as a document of its own, whose definitions have to move to the components. */
  private standard(type: RpcSchema, direction: Direction, hint: string): JsonSchema {
    const { $schema: _draft, definitions, $defs, ...root } = standardJsonSchema(type, direction);
    const parts = new Map<string, unknown>([['#', root]]);
    for (const [keyword, group] of Object.entries({ definitions, $defs })) {
      for (const [key, part] of Object.entries(group ?? {})) parts.set(`#/${keyword}/${key}`, part);
    }
    const referred = new Set<string>();
    const move = ({ $id: _id, id: _draft4Id, ...schema }: JsonSchema): JsonSchema => {
      if (typeof schema.$ref !== 'string') return mapSubschemas(schema, move);
      const { $ref, ...rest } = schema;
      const ref = $ref.replaceAll('~1', '/').replaceAll('~0', '~');
      return { ...(parts.has(ref) && { $ref: SCHEMAS + hoist(ref) }), ...mapSubschemas(rest, move) };
    };
    const hoist = (ref: string): string => {
      const part = parts.get(ref);
      const key = ref.split('/').slice(2).join('/');
      const source = [key, reachable(ref, parts)];
      let name = this.hoisted.find((entry) => isDeepStrictEqual(entry.source, source))?.name;
      referred.add(ref);
      if (name === undefined) {
        name = this.reserve(key === '' || key.startsWith('__') ? hint : key);
        this.hoisted.push({ source, name });
        this.schemas.set(name, isRecord(part) ? move(part) : {});
      }
      return name;
    };
    const schema = move(root);
    return referred.has('#') ? { $ref: SCHEMAS + hoist('#') } : schema;
  }
}

function isStandard(type: unknown): type is RpcSchema {
  return (typeof type === 'function' || isRecord(type)) && '~standard' in type;
}

/** Collects a definition and all that it refers to. Two definitions share a component only if these are equal. */
function reachable(ref: string, parts: Map<string, unknown>, found = new Map<string, unknown>()): Map<string, unknown> {
  const part = parts.get(ref);
  if (found.has(ref) || !isRecord(part)) return found;
  found.set(ref, part);
  const visit = (schema: JsonSchema): JsonSchema => {
    if (typeof schema.$ref === 'string') reachable(schema.$ref, parts, found);
    return mapSubschemas(schema, visit);
  };
  visit(part);
  return found;
}
