import { isDeepStrictEqual } from 'node:util';
import type { RpcClient } from '../client/node/client.js';
import { messageOf, RpcError, RpcNotSentError, RpcTimeoutError, RpcTransportError } from '../protocol/errors.js';
import { isRecord } from '../protocol/messages.js';
import { keysOfPointer } from '../protocol/pointer.js';
import { connect, type ServerAccess } from './connect.js';
import { CommandError, Exit, printable } from './failure.js';
import { exactJson, isSameScalar } from './json-text.js';
import { counted, memberStep, shortJson } from './place.js';
import { readService } from './read-document.js';
import { SchemaSet } from './schema-set.js';
import type { Service } from './service.js';
import { type DocumentExample, exampleParams, type PlainSignature, plainSignatures } from './signature.js';

export interface ExampleCheckOptions extends ServerAccess {
  all?: boolean;
  schemaOnly?: boolean;
}

interface ExampleCall {
  method: string;
  label: string;
  signature: PlainSignature;
  example: DocumentExample;
  isSubscription: boolean;
}

const MAX_DIFFERENCES = 5;

/** Calls a description's examples on a running server, one at a time and in the description's order. */
export async function checkExamples(
  url: string,
  source: string | undefined,
  options: ExampleCheckOptions,
): Promise<void> {
  const client = await connect(url, options, exactJson);
  try {
    // The headers are the server's credentials, so a document on another origin does not get them.
    const headers = source === undefined || originOf(source) === originOf(url) ? options.headers : {};
    const service = await readService(source ?? url, { ...options, headers }, exactJson);
    const schemas = new SchemaSet();
    const examples = examplesIn(service, schemas);
    const calls = examples.filter(({ isSubscription }) => !isSubscription);
    const allowed = calls.filter(({ signature }) => options.all || signature.safe);
    const skipped = [
      [calls.length - allowed.length, 'of methods not marked x-safe, which --all calls too'],
      [examples.length - calls.length, 'of subscriptions'],
    ].flatMap(([count, why]) => (count ? [`skipped ${counted(Number(count), 'example')} ${why}`] : []));
    if (allowed.length === 0)
      throw new CommandError(Exit.Refused, `nothing ran: ${skipped.join('; ') || 'the description has no examples'}`);

    const failed = await runAll(client, allowed, schemas, options);
    console.log([`${allowed.length - failed} passed, ${failed} failed`, ...skipped].join('; '));
    if (failed > 0) throw new CommandError(Exit.Refused, `${failed} of ${counted(allowed.length, 'example')} failed`);
  } finally {
    await client.close();
  }
}

function originOf(source: string): string | undefined {
  return /^[^/]*\/\/[^/?#]*/.exec(source.toLowerCase().replace(/^ws/, 'http'))?.[0];
}

function examplesIn(service: Service, schemas: SchemaSet): ExampleCall[] {
  return service.methods.flatMap((method) => {
    if (method.signatures.every(({ examples }) => examples.length === 0)) return [];
    const pairs = plainSignatures(service, method, schemas).flatMap((signature) =>
      signature.examples.map((example) => ({ signature, example })),
    );
    return pairs.map((pair, index) => ({
      ...pair,
      method: method.name,
      label: pairs.length > 1 ? `${method.name} (example ${index + 1})` : method.name,
      isSubscription: method.subscription !== undefined,
    }));
  });
}

/** Prints a line for each example, and returns how many failed. */
async function runAll(
  client: RpcClient,
  calls: ExampleCall[],
  schemas: SchemaSet,
  { schemaOnly = false }: ExampleCheckOptions,
): Promise<number> {
  let failed = 0;
  const unanswered: unknown[] = [];
  for (const call of calls) {
    const misses = await missesOf(client, call, schemas, schemaOnly).catch((error: unknown) => {
      if (error instanceof RpcError) {
        const data = error.data === undefined ? '' : ` ${shortJson(error.data)}`;
        return [`error ${error.code}: ${error.message}${data}`];
      }
      const isUnanswered = error instanceof RpcTransportError || error instanceof RpcTimeoutError;
      if (!isUnanswered || (error instanceof RpcNotSentError && call === calls[0])) throw error;
      unanswered.push(error);
      return [messageOf(error)];
    });
    if (misses.length > 0) failed++;
    console.log(printable(misses.length > 0 ? `FAIL  ${call.label}: ${misses.join('; ')}` : `ok    ${call.label}`));
  }
  // A server that answered nothing at all is out of reach, which is not the same as being wrong.
  if (unanswered.length === calls.length) throw unanswered[0];
  return failed;
}

async function missesOf(
  client: RpcClient,
  { method, signature, example }: ExampleCall,
  schemas: SchemaSet,
  schemaOnly: boolean,
): Promise<string[]> {
  const params = exampleParams(signature, example);
  if (!signature.result && !example.result) {
    await client.notify(method, params);
    return [];
  }
  const result = (await client.call(method, params)) ?? null;
  // Examples with the same params show what else the result may be.
  const isShown = signature.examples.some(
    (other) =>
      other.result &&
      isDeepStrictEqual(exampleParams(signature, other), params) &&
      differences(result, other.result.value, '').length === 0,
  );
  const found = example.result && !schemaOnly && !isShown ? differences(result, example.result.value, 'result') : [];
  const shown = found.slice(0, MAX_DIFFERENCES);
  if (found.length > shown.length) shown.push(counted(found.length - shown.length, 'more difference'));
  const miss = schemas.missOf(signature.result, result);
  if (!miss) return shown;
  const steps = keysOfPointer(miss.pointer).map((key) => (/^\d+$/.test(key) ? `[${key}]` : memberStep(key)));
  const blame = isShown ? ', which the example misses too' : '';
  return [`result${steps.join('')} ${miss.message} by the schema${blame}`, ...shown];
}

function differences(actual: unknown, expected: unknown, place: string): string[] {
  if (Array.isArray(actual) && Array.isArray(expected)) {
    if (actual.length !== expected.length)
      return [`${place} has ${counted(actual.length, 'element')}, and the example has ${expected.length}`];
    return actual.flatMap((each, index) => differences(each, expected[index], `${place}[${index}]`));
  }
  if (isRecord(actual) && isRecord(expected)) {
    const [actuals, expecteds] = [actual, expected].map((each) => new Map(Object.entries(each)));
    return [...new Set([...expecteds.keys(), ...actuals.keys()])].flatMap((key) =>
      differences(actuals.get(key), expecteds.get(key), place + memberStep(key)),
    );
  }
  if (isSameScalar(actual, expected)) return [];
  const [is, has] = [
    actual === undefined ? 'missing' : shortJson(actual),
    expected === undefined ? 'none' : shortJson(expected),
  ];
  return [`${place} is ${is}, and the example has ${has}`];
}
