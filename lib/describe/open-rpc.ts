import type { ValidatorOptions } from 'class-validator';
import type { Method } from '../dispatch/call.js';
import type { ErrorDescription, RpcExample } from '../dispatch/methods/method-description.js';
import { UNSUBSCRIBE } from '../protocol/messages.js';
import { encodeValue } from '../protocol/types-file/encode.js';
import type { RpcOpenRpcContent, RpcOpenRpcExample, RpcOpenRpcMethod, RpcOpenRpcDocument } from './documents.js';
import { freeName, type JsonSchema, plainNumbers } from './json-schema.js';
import { NodeSchemas } from './node-schema.js';
import { describeParams } from './open-rpc-params.js';
import type { RpcOpenRpcOptions } from './options.js';
import { componentName, SchemaCatalog, schemaNameHint } from './schema-catalog.js';

type ErrorComponents = Map<string, { code: number; message: string }>;

/** The document is made again after each `RpcServer.register`, which is no reason to repeat a warning. */
const warned = new WeakMap<Method, Set<string>>();

/** Describes an endpoint's methods. The result is plain JSON, and the same for the same code. */
export function openRpcDocument(
  served: readonly Method[],
  { info, servers, externalDocs }: RpcOpenRpcOptions,
  validation: ValidatorOptions,
): RpcOpenRpcDocument {
  const catalog = new SchemaCatalog(validation);
  const errors: ErrorComponents = new Map();
  const methods = served.filter(({ name }) => !name.startsWith('rpc.'));
  // Results are described first. If a class has different input and output schemas, the output then gets the plain
  // name.
  const results = methods.map((method) => {
    const schema = resultSchema(method, catalog);
    warnOfOpenSchemas(method, catalog);
    return schema;
  });

  const byName = new Map<string, RpcOpenRpcMethod>();
  for (const [index, method] of methods.entries()) {
    const described = methodObject(method, results[index], catalog, errors);
    warnOfOpenSchemas(method, catalog);
    const first = byName.get(method.name);
    if (first) (first['x-overloads'] ??= []).push(described);
    else byName.set(method.name, described);
  }
  const document: RpcOpenRpcDocument = {
    openrpc: '1.3.2',
    info: { ...info, title: info?.title ?? 'JSON-RPC API', version: info?.version ?? '1.0.0' },
    servers: servers?.map((server) => ({ ...server, name: server.name ?? server.url })),
    externalDocs,
    methods: [...byName.values()],
    components: { schemas: Object.fromEntries(catalog.schemas), errors: Object.fromEntries(errors) },
  };
  return JSON.parse(JSON.stringify(document, plainNumbers)) as RpcOpenRpcDocument;
}

/** Logs the schemas that were left open while this method was described. */
function warnOfOpenSchemas(method: Method, catalog: SchemaCatalog): void {
  const { source, log } = method;
  const logged = warned.get(method) ?? new Set();
  warned.set(method, logged);
  for (const { name, reason } of catalog.leftOpen.splice(0)) {
    const warning =
      `The description of ${source} allows any value where ${name} cannot be converted to JSON Schema: ${reason}. ` +
      'Calls are not affected. To describe it, use a schema that can be converted, such as z.iso.datetime() for a date.';
    if (!method.aliasOf && !logged.has(warning)) log?.warn(warning);
    logged.add(warning);
  }
}

/** A return type with no known members is ignored, because it may be a wrapper such as `Observable`. */
function resultSchema({ name, notes, declaredResult, types, resultNode }: Method, catalog: SchemaCatalog): JsonSchema {
  const typed = !notes.result && types && resultNode && new NodeSchemas(catalog, types, 'output').of(resultNode);
  if (typed && Object.keys(typed).length > 0) return typed;
  const type = notes.result ?? (catalog.knows(declaredResult) ? declaredResult : undefined);
  return catalog.schemaOf(type, 'output', schemaNameHint(name, 'result'));
}

function methodObject(
  method: Method,
  result: JsonSchema,
  catalog: SchemaCatalog,
  errors: ErrorComponents,
): RpcOpenRpcMethod {
  const { name, notes, subscription, resultDescription: description } = method;
  const described = describeParams(method, catalog);
  const examples = method.types ? (encodeValue(notes.examples) as typeof notes.examples) : notes.examples;
  // OpenRPC allows each code once for a method. The method's own errors come before those of its class.
  const thrown = method.errors
    .map((error) => errorName(error, errors))
    .filter((_, at) => method.errors.findIndex(({ code }) => code === method.errors[at].code) === at);
  return {
    name,
    summary: notes.summary,
    description: notes.description,
    tags: notes.tags?.map((tag) => ({ name: tag })),
    deprecated: notes.deprecated || undefined,
    externalDocs: notes.externalDocs,
    ...described,
    result: subscription
      ? { name: 'subscription', schema: { type: 'string' } }
      : { name: 'result', description, schema: result },
    errors: thrown.length > 0 ? thrown.map((key) => ({ $ref: `#/components/errors/${key}` })) : undefined,
    examples: examples?.map((example, index) => pairing(example, index, described.params)),
    'x-safe': method.safe || undefined,
    'x-alias-of': method.aliasOf?.name,
    'x-subscription': subscription && {
      notification: subscription.notification,
      unsubscribe: subscription.unsubscribe ?? UNSUBSCRIBE,
      event: { name: 'event', description, schema: result },
    },
  };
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

function pairing(example: RpcExample, index: number, declared: RpcOpenRpcContent[]): RpcOpenRpcExample {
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
