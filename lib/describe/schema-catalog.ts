import { isDeepStrictEqual } from 'node:util';
import type { ValidatorOptions } from 'class-validator';
import { apiSchema } from '../nest/swagger-metadata.js';
import { enumValues, looksLikeEnum } from '../protocol/enums.js';
import { messageOf } from '../protocol/errors.js';
import { isRecord } from '../protocol/messages.js';
import type { Class, RpcSchema } from '../protocol/types.js';
import type { NamedType } from '../protocol/types-file/format.js';
import type { Direction } from '../validation/standard-json-schema.js';
import { DefinitionHoister, isAnonymous, withoutNeedlessDefinitions } from './definition-hoister.js';
import { dtoSchema } from './dto-schema.js';
import { enumOf, freeName, type JsonSchema, plainNumbers, SCHEMAS } from './json-schema.js';
import { convertStandard } from './standard-schema.js';
import { isZodDto, type ZodDto, zodDtoDocument } from './zod-dto.js';

const DIRECTIONS = ['input', 'output'] as const;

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
  /** The schemas that allow any value, in whole or in part, because they could not be converted. */
  readonly leftOpen: { name: string; reason: string }[] = [];
  private readonly names = {
    input: new Map<Class | NamedType, string>(),
    output: new Map<Class | NamedType, string>(),
  };
  /** The names of the types file's types and of Zod's DTOs that are described as results. */
  private readonly resultNames = new Set<string>();
  private readonly hoister = new DefinitionHoister(this.schemas, (wanted) => this.reserve(wanted));

  constructor(private readonly validation: ValidatorOptions) {}

  get refusesUnknownMembers(): boolean {
    return this.validation.forbidNonWhitelisted === true;
  }

  /** The schema of a class, of an enum, of `[Type]` or of a Standard Schema. `hint` names a recursive schema that has no name. */
  schemaOf(type: unknown, direction: Direction, hint = 'Schema'): JsonSchema {
    if (Array.isArray(type)) return { type: 'array', items: this.schemaOf(type[0], direction, hint) };
    if (isZodDto(type)) return this.zodDto(type, direction);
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
    if (typeof type !== 'function' || BUILT_IN.has(type) || isZodDto(type)) return type !== undefined;
    const view = { direction: 'output', validation: this.validation, schemaOf: () => ({}) } as const;
    return this.orOpen(type.name, () => dtoSchema(type as Class, view)).properties !== undefined;
  }

  /** The schema behind a reference of this catalog's. */
  resolve(schema: JsonSchema): JsonSchema {
    const target = typeof schema.$ref === 'string' && this.schemas.get(schema.$ref.slice(SCHEMAS.length));
    if (!target) return schema;
    // A named schema under `.describe()` is a reference with a note beside it.
    const { allOf, description: _description, title: _title, ...rules } = target;
    const isNoted = Array.isArray(allOf) && allOf.length === 1 && Object.keys(rules).length === 0;
    return (isNoted && this.schemas.get(String((allOf[0] as JsonSchema).$ref).slice(SCHEMAS.length))) || target;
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
    this.schemas.set(
      name,
      this.orOpen(wanted, () => source.build()),
    );
    return name;
  }

  /**
   * Whether a class and its nested classes have the same schema for input and output, so that one component serves
   * both.
   */
  private isSameInBothDirections(type: Class, seen: Set<Class>): boolean {
    if (typeof type !== 'function' || seen.has(type) || BUILT_IN.has(type)) return true;
    seen.add(type);
    if (isZodDto(type)) {
      const [input, output] = DIRECTIONS.map((each) =>
        this.orOpen(type.name, () => zodDtoDocument(type, each, () => {})),
      );
      return isDeepStrictEqual(input, output);
    }
    const held: Class[] = [];
    const schemaOf = (nested: Class): JsonSchema => {
      held.push(nested);
      return BUILT_IN.get(nested) ?? { $ref: nested.name };
    };
    const view = (direction: Direction) =>
      this.orOpen(type.name, () => dtoSchema(type, { direction, validation: this.validation, schemaOf }));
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

  /** One schema that cannot be made costs only itself. The app's own code runs for it, such as a `type` callback. */
  private orOpen(name: string, build: () => JsonSchema): JsonSchema {
    try {
      const schema = build();
      // A default or an example may be circular.
      JSON.stringify(schema, plainNumbers);
      return schema;
    } catch (error) {
      this.leaveOpen(name, messageOf(error));
      return {};
    }
  }

  private leaveOpen(name: string, reason: string): void {
    this.leftOpen.push({ name, reason: reason.split('\n', 1)[0].replace(/\.$/, '') });
  }

  private standard(type: RpcSchema, direction: Direction, hint: string): JsonSchema {
    const document = this.orOpen(hint, () =>
      convertStandard(type, direction, (reason) => this.leaveOpen(hint, reason)),
    );
    return this.hoister.adopt(document, (key) => (key === '' || isAnonymous(key) ? hint : key));
  }

  /** The component has the schema's `id` where it has one, as in nestjs-zod's own documents, or else the class's name. */
  private zodDto(type: ZodDto, direction: Direction): JsonSchema {
    const known = this.names[direction].get(type);
    if (known !== undefined) return { $ref: SCHEMAS + known };
    const own = apiSchema(type).name ?? type.name;
    const document = this.orOpen(own, () => zodDtoDocument(type, direction, (reason) => this.leaveOpen(own, reason)));
    const nameFor = (key: string): string => {
      const name = componentName(key === '' ? own : isAnonymous(key) ? `${own}Part` : key);
      if (direction === 'output') this.resultNames.add(name);
      return direction === 'input' && this.resultNames.has(name) ? `${name}Input` : name;
    };
    const reference = this.hoister.adopt(withoutNeedlessDefinitions(document), nameFor, own);
    this.names[direction].set(type, (reference.$ref as string).slice(SCHEMAS.length));
    return reference;
  }
}

function isStandard(type: unknown): type is RpcSchema {
  return (typeof type === 'function' || isRecord(type)) && '~standard' in type;
}
