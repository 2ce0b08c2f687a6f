import type { JsonSchema } from '../describe/json-schema.js';
import { isRecord, type Params } from '../protocol/messages.js';
import { pointerTo, resolvePointer } from '../protocol/pointer.js';
import { CommandError } from './failure.js';
import type { SchemaSet } from './schema-set.js';
import type { DocumentMethod, DocumentParam, DocumentSignature, Located, Service } from './service.js';

export type DocumentExample = DocumentSignature['examples'][number];
export type PlainParam = Omit<DocumentParam, 'schema'> & { schema: JsonSchema };

/** One signature of a method, with what `mock`, `check` and `diff` need to judge its calls. */
export interface PlainSignature extends Omit<DocumentSignature, 'params' | 'result'> {
  params: PlainParam[];
  result?: JsonSchema;
  /** The schema of the whole `params` value, where the method takes it as one. */
  whole?: JsonSchema;
  byPosition: boolean;
  safe: boolean;
}

const writtenMethods = new WeakMap<Service, Located<Record<string, unknown>>[]>();

export function plainSignatures(service: Service, method: DocumentMethod, schemas: SchemaSet): PlainSignature[] {
  if (!writtenMethods.has(service)) writtenMethods.set(service, objectsIn(service, '/methods'));
  const main = writtenMethods.get(service)!.find(({ value }) => value.name === method.name)!;
  const written = [main, ...objectsIn(service, pointerTo(main.at, 'x-overloads'))];
  return method.signatures.map((signature, index) => {
    const { value, at } = written[index];
    const whole = { value: value['x-params'], at: pointerTo(at, 'x-params') };
    return {
      ...signature,
      params: signature.params.map((param) => ({ ...param, schema: schemas.read(service, param.schema) })),
      result: signature.result && schemas.read(service, signature.result),
      whole: whole.value === undefined ? undefined : schemas.read(service, whole),
      byPosition: value.paramStructure === 'by-position',
      safe: value['x-safe'] === true,
    };
  });
}

/** The objects of a list in the document, each of which may be a `$ref`. */
function objectsIn(service: Service, at: string): Located<Record<string, unknown>>[] {
  const list = resolvePointer(service.document, at);
  return (Array.isArray(list) ? list : []).flatMap((element: unknown, index) => {
    let part: Located = { value: element, at: pointerTo(at, index) };
    try {
      for (const passed = new Set<string>(); isRecord(part.value) && !passed.has(part.at);) {
        if (typeof part.value.$ref !== 'string') return [{ value: part.value, at: part.at }];
        passed.add(part.at);
        part = service.target(part.value.$ref, part.at);
      }
    } catch (error) {
      if (!(error instanceof CommandError)) throw error;
    }
    return [];
  });
}

export function paramsByName({ params }: PlainSignature, values: unknown[]): Record<string, unknown> {
  const given = params.slice(0, values.length);
  return Object.fromEntries(given.map(({ name, rest }, index) => [name, rest ? values.slice(index) : values[index]]));
}

/**
 * The params to send for an example. Its own are read by name if each has the name of a declared param, and otherwise in
 * their order. They go by position, unless the method takes names alone or the example skips a param.
 */
export function exampleParams(signature: PlainSignature, example: DocumentExample): Params {
  const given = new Map(example.params.map(({ name, value }) => [name, value ?? null]));
  const named = signature.params.filter(({ name, rest }) => given.has(name) && !rest);
  if (named.length !== example.params.length) {
    const values = example.params.map(({ value }) => value ?? null);
    const hasNames = given.size === values.length && !given.has(undefined);
    // With `x-params`, an example may name members that the list of params does not have.
    const isKeyed =
      signature.whole && !signature.byPosition && !signature.params.some(({ name, rest }) => rest && given.has(name));
    if (hasNames && (isKeyed || (signature.byName && named.length > 0))) return Object.fromEntries(given) as Params;
    return signature.byName ? paramsByName(signature, values) : values;
  }
  const leading = signature.params.slice(0, signature.params.indexOf(named.at(-1)!) + 1);
  if (signature.byName || (leading.length > named.length && !signature.byPosition))
    return Object.fromEntries(given) as Params;
  return leading.map(({ name }) => given.get(name) ?? null);
}
