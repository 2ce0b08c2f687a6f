import { isDeepStrictEqual } from 'node:util';
import { sampleValue } from '../describe/sample-value.js';
import type { Call, Method } from '../dispatch/call.js';
import { Connection } from '../dispatch/connections/connection.js';
import { Code, InvalidParamsError, RpcError } from '../protocol/errors.js';
import type { Params } from '../protocol/messages.js';
import { pointerTo } from '../protocol/pointer.js';
import type { DocumentMethod, DocumentSignature, Service } from './service.js';

type Example = DocumentSignature['examples'][number];

/** Methods that answer with a document's examples, and `rpc.discover` with the document. */
export function mockMethods(service: Service): Method[] {
  const { methods, document } = service;
  // The samples are built at startup, so that a broken $ref stops the command instead of failing a call later.
  const samples = new Map(
    methods.flatMap(({ signatures }) => signatures.map((each) => [each, sampleOf(each, service)])),
  );
  const served = (name: string, invoke: Method['invoke'], subscription?: Method['subscription']): Method => ({
    name,
    source: `the document's method ${name}`,
    notes: {},
    params: [],
    errors: [],
    subscription,
    invoke,
    runGuards: () => Promise.resolve(),
  });
  const mocked = (method: DocumentMethod): Method => {
    const { name, subscription } = method;
    if (!subscription) return served(name, (call) => resultsFor(method, call.params, samples)[0]);
    const { notification = name, unsubscribe } = subscription;
    const invoke = (call: Call): string => stream(call, notification, resultsFor(method, call.params, samples));
    return served(name, invoke, { notification, unsubscribe });
  };
  const isBuiltIn = ({ name }: DocumentMethod): boolean =>
    /^(rpc\.(discover|unsubscribe)|\$\/cancelRequest)$/.test(name) ||
    methods.some(({ subscription }) => subscription?.unsubscribe === name);
  return [served('rpc.discover', () => document), ...methods.filter((method) => !isBuiltIn(method)).map(mocked)];
}

/** Returns the results of the examples that match the params, or else of all examples, or else one generated sample. */
function resultsFor(
  { signatures }: DocumentMethod,
  params: Params = [],
  samples: Map<DocumentSignature, unknown>,
): unknown[] {
  const fitting = signatures.filter((signature) => paramErrors(signature, params).length === 0);
  if (fitting.length === 0) throw new InvalidParamsError(undefined, { errors: paramErrors(signatures[0], params) });

  const sent = (signature: DocumentSignature) => (Array.isArray(params) ? byName(signature, params) : params);
  const isSent = (signature: DocumentSignature, example: Example): boolean =>
    isDeepStrictEqual(exampleParams(signature, example), { ...sent(signature) });
  const matching = fitting.flatMap((signature) => signature.examples.filter((example) => isSent(signature, example)));
  const results = [matching, fitting[0].examples]
    .map((examples) => examples.flatMap(({ result }) => (result ? [result.value] : [])))
    .find((values) => values.length > 0);
  return results ?? [samples.get(fitting[0])];
}

function sampleOf({ result }: DocumentSignature, service: Service): unknown {
  return result && sampleValue(result.value, (ref) => service.target(ref, result.at).value);
}

function byName({ params }: DocumentSignature, values: unknown[]): Record<string, unknown> {
  const given = params.slice(0, values.length);
  return Object.fromEntries(given.map(({ name, rest }, index) => [name, rest ? values.slice(index) : values[index]]));
}

/** Reads an example's params by name if each has the name of a declared param, and otherwise by position. */
function exampleParams(signature: DocumentSignature, { params }: Example): Record<string, unknown> {
  const names = new Set(params.map(({ name }) => name));
  const named = signature.params.filter(({ name, rest }) => names.has(name) && !rest).length === params.length;
  if (named) return Object.fromEntries(params.map(({ name, value }) => [name!, value]));
  return byName(
    signature,
    params.map(({ value }) => value),
  );
}

function paramErrors({ params: declared }: DocumentSignature, params: Params): object[] {
  const byPosition = Array.isArray(params);
  const keys = declared.map(({ name }, index) => (byPosition ? String(index) : name));
  const missing = declared.flatMap(({ name, required }, index) =>
    required && !Object.hasOwn(params, keys[index])
      ? [{ param: name, pointer: pointerTo('', keys[index]), message: `${name} is required` }]
      : [],
  );
  const extra = declared.at(-1)?.rest ? [] : Object.keys(params).filter((key) => !keys.includes(key));
  return [...missing, ...extra.map((key) => ({ param: key, pointer: pointerTo('', key), message: 'No such param' }))];
}

function stream(call: Call, notification: string, events: unknown[]): string {
  const { connection } = call;
  if (!(connection instanceof Connection))
    throw new RpcError(Code.NeedsConnection, 'A subscription needs a connection');
  const subscription = connection.subscriptions.open(call, { notification });
  for (const value of events) subscription.next({ value });
  subscription.complete();
  return subscription.id;
}
