import type { Params } from '../protocol/messages.js';
import { keysOfPointer, pointerTo } from '../protocol/pointer.js';
import type { SchemaSet } from './schema-set.js';
import type { PlainSignature } from './signature.js';

/** An entry of `data.errors` in the reply to invalid params, as a real endpoint writes it. */
export interface MockParamError {
  param?: string;
  pointer: string;
  message: string;
}

/** The params that a call lacks, or has too many. */
export function countErrors({ params: declared }: PlainSignature, params: Params): MockParamError[] {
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

/** As `countErrors`, and also the params that miss their schemas or come in the wrong structure. */
export function strictErrors(signature: PlainSignature, params: Params, schemas: SchemaSet): MockParamError[] {
  const { params: declared, whole, byName, byPosition } = signature;
  const isList = Array.isArray(params);
  const entries = Object.entries(params);
  if (entries.length > 0 && (isList ? byName : byPosition))
    return [{ pointer: '', message: `The params go by ${byName ? 'name' : 'position'}` }];

  const errorsIn = (schema: unknown, value: unknown, at: string, param?: string): MockParamError[] => {
    const miss = schemas.missOf(schema, value);
    if (!miss) return [];
    const keys = keysOfPointer(miss.pointer);
    const name = keys.findLast((key) => !/^\d+$/.test(key)) ?? param ?? 'params';
    const subject = /\/\d+$/.test(miss.pointer) ? `an element of ${name}` : name;
    return [{ param: param ?? keys[0], pointer: at + miss.pointer, message: `${subject} ${miss.message}` }];
  };
  const rest = declared.find((param) => param.rest);
  const sent = entries.length > 0 ? params : byName ? {} : byPosition ? [] : params;
  // The listed params then only approximate the whole.
  if (whole && rest) return errorsIn(whole, sent, '');

  const errors = entries.flatMap(([key, value], index) => {
    const param = isList ? (declared[index] ?? rest) : declared.find(({ name }) => name === key);
    if (!param) return [];
    // By position, `null` is the only way to skip an optional param before another.
    if (isList && value === null && !param.required && !param.rest && index < entries.length - 1) return [];
    const at = pointerTo('', key);
    if (!param.rest || isList || !Array.isArray(value)) return errorsIn(param.schema, value, at, param.name);
    return value.flatMap((each, position) => errorsIn(param.schema, each, pointerTo(at, position), param.name));
  });
  const all = [...countErrors(signature, params), ...errors];
  return all.length > 0 || !whole ? all : errorsIn(whole, sent, '');
}
