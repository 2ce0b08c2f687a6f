import { isRecord } from '../protocol/messages.js';
import { resolvePointer } from '../protocol/pointer.js';
import type { RpcOpenRpcExample, RpcOpenRpcMethod, RpcOpenApiDocument, RpcOpenRpcDocument } from './documents.js';
import { anyOf, freeName, intersect, type JsonSchema, mapSubschemas, mapValues, SCHEMAS } from './json-schema.js';
import { toOpenApi30, toOpenApi31 } from './open-api-schema.js';
import { sampleValue } from './sample-value.js';

const BEARER = { bearer: { type: 'http', scheme: 'bearer' } };
const VERSION = { type: 'string', enum: ['2.0'] };
const ID = { anyOf: [{ type: 'integer' }, { type: 'string' }] };
/** Stands in an example for a result of unknown type, where `null` would read as "returns nothing". */
const UNKNOWN_RESULT = '(not described)';

type Convert = (schema: JsonSchema) => JsonSchema;

/** An OpenAPI 3.1 document for the endpoint at `path`. */
export function openApiDocument(
  description: RpcOpenRpcDocument,
  path: string,
  securitySchemes: Readonly<Record<string, object>> = BEARER,
): RpcOpenApiDocument {
  const servers = (description.servers ?? []).flatMap(({ url, name, description }) => {
    const bare = url.replace(/\/+$/, '');
    if (!/^(https?:|\/)/i.test(url) || !bare.endsWith(path.replace(/\/$/, ''))) return [];
    const base = path === '/' ? bare : bare.slice(0, -path.length);
    return [{ url: base || '/', description: description ?? (name === url ? undefined : name) }];
  });
  return mergeOpenApi(description, path, {
    openapi: '3.1.0',
    info: description.info,
    ...(servers.length > 0 && { servers }),
    ...(description.externalDocs && { externalDocs: description.externalDocs }),
    // Only the guards know which methods need credentials, so credentials are optional for every operation.
    security: [{}, ...Object.keys(securitySchemes).map((name) => ({ [name]: [] }))],
    paths: {},
    components: { securitySchemes },
  });
}

/** A copy of `base`, of OpenAPI 3.0 or later, with an operation for each method. Nothing of `base` is replaced. */
export function mergeOpenApi<Base extends RpcOpenApiDocument>(
  description: RpcOpenRpcDocument,
  path: string,
  base: Base,
): Base {
  const present = base.components?.schemas ?? {};
  const ours = description.components.schemas;
  const names = new Map<string, string>();
  for (const name of Object.keys(ours)) {
    const isTaken = (other: string): boolean =>
      Object.hasOwn(present, other) || Object.hasOwn(ours, other) || [...names.values()].includes(other);
    names.set(name, Object.hasOwn(present, name) ? freeName(`Rpc${name}`, isTaken) : name);
  }
  const renamed: Convert = (schema) => ({
    ...mapSubschemas(schema, renamed),
    ...(typeof schema.$ref === 'string' && { $ref: SCHEMAS + names.get(schema.$ref.slice(SCHEMAS.length)) }),
  });
  const convert: Convert = (schema) => (base.openapi.startsWith('3.0') ? toOpenApi30 : toOpenApi31)(renamed(schema));

  // OpenAPI allows one POST for each path. A fragment gives each method its own path, and clients never send it.
  const paths = description.methods.map((method) => [
    `${path}#${method.name.replace(/[{}?#%\s]/g, encodeURIComponent)}`,
    { post: operation(method, description, convert) },
  ]);
  const schemas = Object.entries(ours).map(([name, schema]) => [names.get(name), convert(schema)]);
  const added = JSON.parse(JSON.stringify({ paths, schemas })) as Record<'paths' | 'schemas', [string, object][]>;
  return {
    ...base,
    paths: { ...base.paths, ...Object.fromEntries(added.paths) },
    components: { ...base.components, schemas: { ...present, ...Object.fromEntries(added.schemas) } },
  };
}

function operation(method: RpcOpenRpcMethod, description: RpcOpenRpcDocument, convert: Convert): object {
  const signatures = [method, ...(method['x-overloads'] ?? [])];
  const errors = [...new Set(signatures.flatMap(({ errors = [] }) => errors.map(({ $ref }) => $ref)))].map(
    (ref) => resolvePointer(description, ref.slice(1)) as { code: number; message: string },
  );
  const calls = signatures.flatMap((signature) => examplesOf(signature, description));
  const params = anyOf(signatures.map(paramsSchema));
  const needsParams = signatures.every((signature) => signature.params.some(({ required }) => required));
  const request = envelope({ id: ID, method: { type: 'string', enum: [method.name] }, params }, [
    'method',
    ...(needsParams ? ['params'] : []),
  ]);
  const results = signatures.map(({ result }) => intersect(result.schema, { description: result.description }));
  const success = envelope({ id: ID, result: anyOf(results) }, ['id', 'result']);
  const error = {
    type: 'object',
    properties: { code: { type: 'integer' }, message: { type: 'string' }, data: {} },
    required: ['code', 'message'],
  };
  const failure = envelope({ id: { anyOf: [...ID.anyOf, { type: 'null' }] }, error }, ['id', 'error']);

  const json = (schema: JsonSchema, examples: (readonly [string, object])[]): object => {
    const byName = new Map<string, object>();
    for (const [name, members] of examples)
      byName.set(
        freeName(name, (key) => byName.has(key)),
        members,
      );
    const values = mapValues(Object.fromEntries(byName), (members) => ({
      value: { jsonrpc: '2.0', id: 1, ...members },
    }));
    return { 'application/json': { schema: convert(schema), examples: values } };
  };
  const subscribes = 'A subscription: call it on a connection, such as a WebSocket. Over HTTP it answers -32001.';
  const alias = method['x-alias-of'] && `Another name for \`${method['x-alias-of']}\`.`;
  return {
    operationId: method.name,
    summary: method.summary,
    description:
      [method.description, alias, method['x-subscription'] && subscribes].filter(Boolean).join('\n\n') || undefined,
    tags: method.tags?.length
      ? method.tags.map(({ name }) => name)
      : [/^(.+)[./:]/.exec(method.name)?.[1] ?? 'methods'],
    deprecated: signatures.every(({ deprecated }) => deprecated) || undefined,
    externalDocs: method.externalDocs,
    requestBody: {
      required: true,
      content: json(
        request,
        calls.map(({ name, params }) => [name, { method: method.name, params }]),
      ),
    },
    responses: {
      200: {
        description: 'The reply, with either `result` or `error`.',
        content: json({ oneOf: [success, failure] }, [
          ...calls.map(({ name, result }) => [name, { result }] as const),
          ...errors.map((thrown) => [`Error ${thrown.code}: ${thrown.message}`, { error: thrown }] as const),
        ]),
      },
    },
  };
}

function envelope(members: Record<string, JsonSchema>, required: string[]): JsonSchema {
  return { type: 'object', properties: { jsonrpc: VERSION, ...members }, required: ['jsonrpc', ...required] };
}

/** Params are shown by name whenever the method accepts that, because names are easier to read than positions. */
function paramsSchema({ params, 'x-params': whole }: RpcOpenRpcMethod): JsonSchema {
  if (whole) return whole;
  const schemas = params.map(({ schema, description, deprecated }) => intersect(schema, { description, deprecated }));
  const required = params.filter((param) => param.required).map(({ name }) => name);
  if (params.at(-1)?.['x-rest']) {
    const rest = schemas.pop();
    const items = schemas.length > 0 ? { items: schemas, additionalItems: rest } : { items: rest };
    return { type: 'array', ...items, minItems: required.length || undefined };
  }
  const properties = Object.fromEntries(params.map(({ name }, index) => [name, schemas[index]]));
  return { type: 'object', properties, required: required.length > 0 ? required : undefined };
}

/** The method's own examples, or one that is made up from its schemas. */
function examplesOf(method: RpcOpenRpcMethod, description: RpcOpenRpcDocument) {
  const resolve = (ref: string): unknown => resolvePointer(description, ref.slice(1));
  const sample = (schema: JsonSchema): unknown => sampleValue(schema, resolve);
  const paramsOf = (given: RpcOpenRpcExample['params']): unknown =>
    method.params.at(-1)?.['x-rest']
      ? given.map(({ value }) => value)
      : Object.fromEntries(given.map((param) => [param.name, param.value]));
  const { schema } = method.result;
  const sampleResult = sample(schema) ?? (isOpen(schema, resolve) ? UNKNOWN_RESULT : null);
  if (method.examples?.length) {
    return method.examples.map(({ name, params, result }) => ({
      name,
      params: paramsOf(params),
      result: result ? result.value : sampleResult,
    }));
  }
  // The listed params of a union or a tuple do not say which of them go together, so the whole is sampled. It can lack
  // a param that the method's REST route takes from its URL.
  const whole = method['x-params'] && sample(method['x-params']);
  const listed = method.params.map(({ name, schema }) => ({ name, value: sample(schema) }));
  const isComplete = isRecord(whole) && listed.every(({ name }, at) => !method.params[at].required || name in whole);
  const fits = method.paramStructure === 'by-name' ? isComplete : typeof whole === 'object' && whole !== null;
  return [{ name: 'Example', params: fits ? whole : paramsOf(listed), result: sampleResult }];
}

function isOpen(schema: JsonSchema, resolve: (ref: string) => unknown): boolean {
  const target = typeof schema.$ref === 'string' ? (resolve(schema.$ref) as JsonSchema) : schema;
  return !['type', 'enum', 'const', '$ref', 'allOf', 'anyOf', 'oneOf'].some((keyword) => keyword in target);
}
