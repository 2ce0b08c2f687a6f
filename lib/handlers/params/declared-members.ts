import { getMetadataStorage } from 'class-validator';
import type { ParamDescription } from '../../dispatch/methods/method-description.js';
import { apiProperties } from '../../nest/swagger-metadata.js';
import { fromMetadata } from '../../protocol/enums.js';
import { isRecord } from '../../protocol/messages.js';
import { resolvePointer } from '../../protocol/pointer.js';
import type { TypeNode } from '../../protocol/types-file/format.js';
import type { Class, RpcSchema, RpcType } from '../../protocol/types.js';
import { standardJsonSchema } from '../../validation/standard-json-schema.js';
import { transformerStorage } from '../../validation/transformer-storage.js';
import { asSchema, isDtoClass } from '../../validation/type-check.js';

/** A member that a DTO or a schema declares. */
export interface DeclaredMember {
  name: string;
  /** This is `undefined` where the declaration does not tell. */
  type: RpcType | undefined;
  isObject: boolean;
  /** Its type in the types file, where that decides. */
  node?: TypeNode;
}

type Json = Record<string, unknown>;

const JSON_TYPES: Record<string, RpcType | undefined> = {
  string: String,
  number: Number,
  integer: Number,
  boolean: Boolean,
  array: Array,
};
const ofClasses = new WeakMap<Class, DeclaredMember[]>();

/** The members of a param that is an object. There are none where its declaration cannot be read. */
export function declaredMembers({ type, schema }: Pick<ParamDescription, 'type' | 'schema'>): DeclaredMember[] {
  if (schema) return schemaMembers(schema);
  if (!isDtoClass(type)) return [];
  if (!ofClasses.has(type)) ofClasses.set(type, classMembers(type));
  return ofClasses.get(type)!;
}

/** Whether a param is declared as an object, or as a list of objects. */
export function isDeclaredObject({ type, schema }: Pick<ParamDescription, 'type' | 'schema'>): boolean {
  if (!schema) return Array.isArray(type) ? isDeclaredObject({ type: type[0] as RpcType }) : isDtoClass(type);
  const json = toJsonSchema(schema);
  return isObjectSchema(json, json);
}

/** The schema of a class that a library such as nestjs-zod has made from one. */
export function schemaOfClass(type: Class): RpcSchema | undefined {
  return asSchema((type as { schema?: unknown }).schema);
}

function classMembers(type: Class): DeclaredMember[] {
  const schema = schemaOfClass(type);
  if (schema) return schemaMembers(schema);
  const rules = getMetadataStorage().getTargetValidationMetadatas(type, '', true, false);
  const exposed = transformerStorage.getExposedMetadatas(type);
  const keys = [...rules, ...exposed].flatMap(({ propertyName }) => propertyName ?? []);
  return [...new Set([...keys, ...apiProperties(type).keys(), ...fieldsOf(type)])].flatMap((key) => {
    const declared = fromMetadata(Reflect.getMetadata('design:type', type.prototype as object, key));
    const memberType = declared === Object ? undefined : declared;
    const isNested = rules.some((rule) => rule.propertyName === key && rule.type === 'nestedValidation');
    // class-transformer takes a renamed member by either name.
    const names = new Set([key, exposed.find(({ propertyName }) => propertyName === key)?.options.name ?? key]);
    return [...names].map((name) => ({ name, type: memberType, isObject: isNested }));
  });
}

/** A member without a decorator shows only on an instance. */
function fieldsOf(type: Class): string[] {
  try {
    return Object.keys(Reflect.construct(type, []) as object);
  } catch {
    return [];
  }
}

function schemaMembers(schema: RpcSchema): DeclaredMember[] {
  const root = toJsonSchema(schema);
  const properties = branchesOf(root, root).flatMap((branch) =>
    Object.entries(isRecord(branch.properties) ? branch.properties : {}),
  );
  if (properties.length === 0) return shapeOf(schema).map((name) => ({ name, type: undefined, isObject: false }));
  return [...new Set(properties.map(([name]) => name))].map((name) => {
    const member = { anyOf: properties.filter(([other]) => other === name).map(([, json]) => json) };
    const [first, ...others] = branchesOf(member, root).filter(isTyped);
    return {
      name,
      type: others.length === 0 ? JSON_TYPES[String(first?.type)] : undefined,
      isObject: isObjectSchema(member, root),
    };
  });
}

/** The names in a schema that has no JSON Schema: one of Zod 3, Valibot, Yup or Joi. */
function shapeOf(schema: unknown): string[] {
  const { shape, entries, fields, _def, describe } = Object(schema) as Json;
  const described =
    typeof describe === 'function' && !_def && !fields ? (describe.call(schema) as Json).keys : undefined;
  const members = [shape, entries, fields, described].find(isRecord);
  return members ? Object.keys(members) : isRecord(_def) ? shapeOf(_def.schema ?? _def.innerType ?? _def.in) : [];
}

function toJsonSchema(schema: RpcSchema): Json {
  return standardJsonSchema(schema, 'input');
}

/** A schema and all that it combines or refers to. */
function branchesOf(schema: unknown, root: Json, seen = new Set<unknown>()): Json[] {
  if (!isRecord(schema) || seen.has(schema)) return [];
  seen.add(schema);
  const referred = typeof schema.$ref === 'string' ? resolvePointer(root, schema.$ref.slice(1)) : undefined;
  return [
    schema,
    ...[referred, schema.anyOf, schema.oneOf, schema.allOf].flat().flatMap((part) => branchesOf(part, root, seen)),
  ];
}

function isTyped({ type }: Json): boolean {
  return type !== undefined && type !== 'null';
}

function isObjectSchema(schema: unknown, root: Json, depth = 0): boolean {
  const typed = branchesOf(schema, root).filter(isTyped);
  const isObject = ({ type, items }: Json): boolean =>
    type === 'object' || (type === 'array' && depth < 8 && isObjectSchema(items, root, depth + 1));
  return typed.length > 0 && typed.every(isObject);
}
