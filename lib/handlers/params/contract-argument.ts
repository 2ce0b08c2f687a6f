import { isRecord, type Params } from '../../protocol/messages.js';
import { standardJsonSchema } from '../../validation/standard-json-schema.js';
import { type DeclaredNames, ownValue } from './shown-params.js';
import type { Signature } from './signature.js';
import type { WireParam } from './wire-param.js';

/**
 * A contract's proxy cannot know that a handler takes all params as one value, and sends that value as an argument:
 * `[dto]`, or `{ name: dto }`. Other callers send its members as the params. The handler gets the same from both.
 */
export interface ContractArgument {
  /** Where the params have the argument, if they came in the proxy's form. */
  keyIn(params: Params | undefined): string | number | undefined;
  /** The params as any other caller would send them. */
  unwrap(params: Params | undefined): Params | undefined;
}

/** Returns `undefined` where the proxy's form could be meant as it stands, so that nothing is unwrapped. */
export function contractArgument(signature: Signature, names: DeclaredNames): ContractArgument | undefined {
  const { whole, wire, contract, named } = signature;
  const form = whole && contract ? formOf(wire[0], names) : undefined;
  if (!form) return undefined;
  const fits = (value: unknown): boolean => (form === 'list' ? Array.isArray(value) : isRecord(value));
  const isOfUrl = (key: string): boolean => named.some((param) => param.name === key);
  // A contract may also list the DTO's members, and then sends what other callers do.
  const listed = contract!.params?.filter((entry) => typeof entry === 'string').filter((entry) => !isOfUrl(entry));
  const name = listed?.length === 1 && !names.all.has(listed[0]) ? listed[0] : undefined;

  const keyIn: ContractArgument['keyIn'] = (params) => {
    if (Array.isArray(params)) return params.length === 1 && fits(params[0]) ? 0 : undefined;
    if (name === undefined || !fits(ownValue(params, name))) return undefined;
    return Object.keys(params!).every((key) => key === name || isOfUrl(key)) ? name : undefined;
  };
  const unwrap: ContractArgument['unwrap'] = (params) => {
    const key = keyIn(params);
    if (key === undefined) return form === 'object' && Array.isArray(params) && !params.length ? undefined : params;
    const { [key]: argument, ...ofUrl } = params as Record<string, Params>;
    return named.length === 0 || Array.isArray(argument) ? argument : { ...argument, ...ofUrl };
  };
  return { keyIn, unwrap };
}

function formOf({ type, schema, isRestBody, typed }: WireParam, names: DeclaredNames): 'object' | 'list' | undefined {
  if (typed?.form) return typed.form;
  if (schema) {
    const { type: jsonType, items } = standardJsonSchema(schema, 'input');
    if (jsonType === 'array') return isRecord(items) && items.type && items.type !== 'array' ? 'list' : undefined;
    return jsonType === 'object' || names.inBody.size > 0 ? 'object' : undefined;
  }
  if (Array.isArray(type)) return [Array, Object].includes(type[0]) || Array.isArray(type[0]) ? undefined : 'list';
  if (type === Array) return undefined;
  return (type !== undefined && type !== Object) || isRestBody ? 'object' : undefined;
}
