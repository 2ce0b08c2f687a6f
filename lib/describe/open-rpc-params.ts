import type { MethodDescription, NamedParam, ParamDescription } from '../dispatch/methods/method-description.js';
import { isRecord } from '../protocol/messages.js';
import { encodeValue } from '../protocol/types-file/encode.js';
import type { RpcOpenRpcContent, RpcOpenRpcMethod } from './documents.js';
import { anyOf, intersect, type JsonSchema, orNull } from './json-schema.js';
import { NodeSchemas } from './node-schema.js';
import { type SchemaCatalog, schemaNameHint } from './schema-catalog.js';

type DescribedParams = Pick<RpcOpenRpcMethod, 'paramStructure' | 'params' | 'x-params'>;

export function describeParams(method: MethodDescription, catalog: SchemaCatalog): DescribedParams {
  const inBody = method.takesWholeParams ? wholeParams(method, catalog) : listedParams(method, catalog);
  return withNamedParams(inBody, method, catalog);
}

/** Adds the params that the method's REST route takes from its URL. They have no position, so all go by name. */
function withNamedParams(
  described: DescribedParams,
  method: MethodDescription,
  catalog: SchemaCatalog,
): DescribedParams {
  const { namedParams = [] } = method;
  if (namedParams.length === 0) return described;
  const named = namedParams.map((param) => namedParam(method, param, catalog));
  const listed = described.params.filter((param) => !param['x-rest']);
  const isRequired = (name: string): boolean =>
    [...named, ...listed].some((param) => param.name === name && param.required);
  const params = [...named.filter(({ name }) => !listed.some((param) => param.name === name)), ...listed].map(
    (param) => ({ ...param, required: isRequired(param.name) }),
  );
  params.sort((first, second) => Number(second.required) - Number(first.required));
  return { paramStructure: 'by-name', params };
}

function namedParam(method: MethodDescription, param: NamedParam, catalog: SchemaCatalog): RpcOpenRpcContent {
  const { name, description, optional, memberOf } = param;
  const { properties, required } = memberOf
    ? catalog.resolve(catalog.schemaOf(memberOf, 'input', schemaNameHint(method.name, name)))
    : ({} as JsonSchema);
  const own =
    isRecord(properties) && isRecord(properties[name]) ? properties[name] : paramSchema(method, param, catalog);
  const schema =
    Object.keys(own).length > 0 ? own : { anyOf: ['string', 'number', 'boolean'].map((type) => ({ type })) };
  const isRequired = !optional || (Array.isArray(required) && required.includes(name));
  return { name, description, required: isRequired, deprecated: param.deprecated || undefined, schema };
}

function listedParams(method: MethodDescription, catalog: SchemaCatalog): DescribedParams {
  const { params } = method;
  const lastRequired = params.findLastIndex(({ optional, rest }) => !optional && !rest);
  const described = params.map((param, index): RpcOpenRpcContent => {
    const { name, description, optional, nullable, node } = param;
    const about = { name, description, deprecated: param.deprecated || undefined };
    const schema = paramSchema(method, param, catalog);
    if (param.rest) return { ...about, required: false, schema: itemsOf(schema, catalog), 'x-rest': true };
    // OpenRPC has no optional param before a required one. There `null` stands for absence, as the server reads it.
    const required = index <= lastRequired;
    const typed = (nullable && !node) || (optional && required) ? orNull(schema) : schema;
    const initial = node ? encodeValue(param.defaultValue) : param.defaultValue;
    return { ...about, required, schema: intersect(typed, { default: initial }) };
  });
  return { paramStructure: params.at(-1)?.rest ? 'by-position' : 'either', params: described };
}

/** The members of a type that stands for the whole `params` are the method's params. */
function wholeParams(method: MethodDescription, catalog: SchemaCatalog): DescribedParams {
  const [param] = method.params;
  const whole = paramSchema(method, param, catalog);
  const shapes = param.node ? alternativesOf(whole, catalog) : [catalog.resolve(whole)];
  if (shapes.some(({ type }) => type !== 'object')) {
    const rest = { name: param.name, required: false, schema: itemsOf(whole, catalog), 'x-rest': true } as const;
    const isList = shapes.every(({ type }) => type === 'array');
    return { paramStructure: isList ? 'by-position' : 'either', params: [rest], 'x-params': whole };
  }
  const members = shapes.flatMap(({ properties = {} }) => Object.entries(properties as Record<string, JsonSchema>));
  const params = [...new Set(members.map(([name]) => name))].map((name): RpcOpenRpcContent => {
    const schema = anyOf(members.flatMap(([other, member]) => (other === name ? [member] : [])));
    return {
      name,
      description: typeof schema.description === 'string' ? schema.description : undefined,
      deprecated: schema.deprecated === true || undefined,
      required: shapes.every(({ required }) => Array.isArray(required) && required.includes(name)),
      schema,
    };
  });
  params.sort((first, second) => Number(second.required) - Number(first.required));
  return { paramStructure: 'by-name', params, 'x-params': whole };
}

/** The branches of a union, or else the schema itself. */
function alternativesOf(schema: JsonSchema, catalog: SchemaCatalog): JsonSchema[] {
  const resolved = catalog.resolve(schema);
  if (!Array.isArray(resolved.anyOf)) return [resolved];
  return (resolved.anyOf as JsonSchema[]).flatMap((branch) => alternativesOf(branch, catalog));
}

function paramSchema(method: MethodDescription, param: ParamDescription, catalog: SchemaCatalog): JsonSchema {
  const { name, type, schema, node } = param;
  if (node && method.types) return new NodeSchemas(catalog, method.types, 'input', method.classOf).of(node);
  return catalog.schemaOf(schema ?? type, 'input', schemaNameHint(method.name, name));
}

function itemsOf(list: JsonSchema, catalog: SchemaCatalog): JsonSchema {
  const { items, additionalItems } = catalog.resolve(list);
  if (Array.isArray(items)) return anyOf([...(items as unknown[]), additionalItems].filter(isRecord));
  return isRecord(items) ? items : {};
}
