import type { ValidatorOptions } from 'class-validator';
import type { Method } from '../dispatch/call.js';
import type {
  ErrorDescription,
  NamedParam,
  ParamDescription,
  RpcExample,
} from '../dispatch/methods/method-description.js';
import { isRecord, UNSUBSCRIBE } from '../protocol/messages.js';
import type { ContentDescriptor, ExamplePairing, MethodObject, RpcOpenRpcDocument } from './documents.js';
import { freeName, intersect, type JsonSchema, orNull } from './json-schema.js';
import type { RpcOpenRpcOptions } from './options.js';
import { componentName, SchemaCatalog } from './schema-catalog.js';

type ErrorComponents = Map<string, { code: number; message: string }>;

/** Describes an endpoint's methods. The result is plain JSON, and the same for the same code. */
export function openRpcDocument(
  served: readonly Method[],
  { info, servers }: RpcOpenRpcOptions,
  validation: ValidatorOptions,
): RpcOpenRpcDocument {
  const catalog = new SchemaCatalog(validation);
  const errors: ErrorComponents = new Map();
  const methods = served.filter(({ name }) => !name.startsWith('rpc.'));
  // Results are described first. If a class has different input and output schemas, the output then gets the plain
  // name.
  const results = methods.map((method) => resultSchema(method, catalog));

  const byName = new Map<string, MethodObject>();
  for (const [index, method] of methods.entries()) {
    const described = methodObject(method, results[index], catalog, errors);
    const first = byName.get(method.name);
    if (first) (first['x-overloads'] ??= []).push(described);
    else byName.set(method.name, described);
  }
  const document: RpcOpenRpcDocument = {
    openrpc: '1.3.2',
    info: { ...info, title: info?.title ?? 'JSON-RPC API', version: info?.version ?? '1.0.0' },
    servers: servers?.map((server) => ({ ...server, name: server.name ?? server.url })),
    methods: [...byName.values()],
    components: { schemas: Object.fromEntries(catalog.schemas), errors: Object.fromEntries(errors) },
  };
  return JSON.parse(JSON.stringify(document, plainNumbers)) as RpcOpenRpcDocument;
}

function plainNumbers(_key: string, value: unknown): unknown {
  if (typeof value !== 'bigint') return value;
  return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
}

function schemaNameHint(method: string, part: string): string {
  return `${method} ${part}`.replace(/(?:^|[^A-Za-z\d]+)(.?)/g, (_match, initial: string) => initial.toUpperCase());
}

/** A return type with no known members is ignored, because it may be a wrapper such as `Observable`. */
function resultSchema({ name, notes, declaredResult }: Method, catalog: SchemaCatalog): JsonSchema {
  const type = notes.result ?? (catalog.knows(declaredResult) ? declaredResult : undefined);
  return catalog.schemaOf(type, 'output', schemaNameHint(name, 'result'));
}

function methodObject(
  method: Method,
  result: JsonSchema,
  catalog: SchemaCatalog,
  errors: ErrorComponents,
): MethodObject {
  const { name, notes, subscription } = method;
  const inBody = method.takesWholeParams ? wholeParams(method, catalog) : listedParams(method, catalog);
  const described = withNamedParams(inBody, method, catalog);
  const thrown = [...new Set(method.errors.map((error) => errorName(error, errors)))];
  return {
    name,
    summary: notes.summary,
    description: notes.description,
    tags: notes.tags?.map((tag) => ({ name: tag })),
    deprecated: notes.deprecated || undefined,
    ...described,
    result: subscription ? { name: 'subscription', schema: { type: 'string' } } : { name: 'result', schema: result },
    errors: thrown.length > 0 ? thrown.map((key) => ({ $ref: `#/components/errors/${key}` })) : undefined,
    examples: notes.examples?.map((example, index) => pairing(example, index, described.params)),
    'x-subscription': subscription && {
      notification: subscription.notification,
      unsubscribe: subscription.unsubscribe ?? UNSUBSCRIBE,
      event: { name: 'event', schema: result },
    },
  };
}

/** Adds the params that the method's REST route takes from its URL. They have no position, so all go by name. */
function withNamedParams(
  described: DescribedParams,
  { name: method, namedParams = [] }: Method,
  catalog: SchemaCatalog,
): DescribedParams {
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

function namedParam(method: string, param: NamedParam, catalog: SchemaCatalog): ContentDescriptor {
  const { name, optional, memberOf } = param;
  const { properties, required } = memberOf
    ? catalog.resolve(catalog.schemaOf(memberOf, 'input', schemaNameHint(method, name)))
    : ({} as JsonSchema);
  const own =
    isRecord(properties) && isRecord(properties[name]) ? properties[name] : paramSchema(method, param, catalog);
  const schema =
    Object.keys(own).length > 0 ? own : { anyOf: ['string', 'number', 'boolean'].map((type) => ({ type })) };
  return { name, required: !optional || (Array.isArray(required) && required.includes(name)), schema };
}

type DescribedParams = Pick<MethodObject, 'paramStructure' | 'params' | 'x-params'>;

function listedParams({ name: method, params }: Method, catalog: SchemaCatalog): DescribedParams {
  const lastRequired = params.findLastIndex(({ optional, rest }) => !optional && !rest);
  const described = params.map((param, index): ContentDescriptor => {
    const { name, description, optional, nullable, defaultValue } = param;
    const schema = paramSchema(method, param, catalog);
    if (param.rest) return { name, description, required: false, schema: itemsOf(schema, catalog), 'x-rest': true };
    // OpenRPC has no optional param before a required one. There `null` stands for absence, as the server reads it.
    const required = index <= lastRequired;
    const typed = nullable || (optional && required) ? orNull(schema) : schema;
    return { name, description, required, schema: intersect(typed, { default: defaultValue }) };
  });
  return { paramStructure: params.at(-1)?.rest ? 'by-position' : 'either', params: described };
}

/** The members of a DTO that stands for the whole `params` are the method's params. */
function wholeParams({ name: method, params: [param] }: Method, catalog: SchemaCatalog): DescribedParams {
  const whole = paramSchema(method, param, catalog);
  const { type, properties, required } = catalog.resolve(whole);
  if (type !== 'object') {
    const rest = { name: param.name, required: false, schema: itemsOf(whole, catalog), 'x-rest': true } as const;
    return { paramStructure: type === 'array' ? 'by-position' : 'either', params: [rest], 'x-params': whole };
  }
  const params = Object.entries((properties ?? {}) as Record<string, JsonSchema>).map(([name, schema]) => ({
    name,
    description: typeof schema.description === 'string' ? schema.description : undefined,
    required: Array.isArray(required) && required.includes(name),
    schema,
  }));
  params.sort((first, second) => Number(second.required) - Number(first.required));
  return { paramStructure: 'by-name', params, 'x-params': whole };
}

function paramSchema(method: string, { name, type, schema }: ParamDescription, catalog: SchemaCatalog): JsonSchema {
  return catalog.schemaOf(schema ?? type, 'input', schemaNameHint(method, name));
}

function itemsOf(list: JsonSchema, catalog: SchemaCatalog): JsonSchema {
  const { items } = catalog.resolve(list);
  return isRecord(items) ? items : {};
}

/** Errors are components because an error object has no room for a name, which a generated class needs. */
function errorName({ code, message, type }: ErrorDescription, errors: ErrorComponents): string {
  const name = freeName(componentName(type.name), (candidate) => {
    const other = errors.get(candidate);
    return other !== undefined && (other.code !== code || other.message !== message);
  });
  errors.set(name, { code, message });
  return name;
}

function pairing(example: RpcExample, index: number, declared: ContentDescriptor[]): ExamplePairing {
  const { name = `Example ${index + 1}`, description, params = [], result } = example;
  const position = (key: string): number => declared.findIndex((param) => param.name === key);
  const entries = Array.isArray(params)
    ? params.map((value: unknown, at) => [(declared[at] ?? declared.at(-1))?.name ?? `param${at}`, value] as const)
    : Object.entries(params)
        .filter(([, value]) => value !== undefined)
        .sort(([first], [second]) => position(first) - position(second))
        .flatMap(([key, value]) =>
          (declared[position(key)]?.['x-rest'] ? [value].flat() : [value]).map((each) => [key, each] as const),
        );
  return {
    name,
    description,
    params: entries.map(([key, value]) => ({ name: key, value: value ?? null })),
    result: result === undefined ? undefined : { name: 'result', value: result },
  };
}
