import { eraseEnum } from '../../protocol/enums.js';
import { InvalidParamsError } from '../../protocol/errors.js';
import type { Params } from '../../protocol/messages.js';
import { jsonKindsOf } from '../../protocol/types-file/json-kinds.js';
import type { RpcType } from '../../protocol/types.js';
import type { Method } from '../call.js';
import type { ParamDescription } from './method-description.js';

type JsonKind = 'string' | 'number' | 'boolean' | 'array' | 'object';

const KINDS = new Map<unknown, JsonKind | undefined>([
  [String, 'string'],
  [Date, 'string'],
  [Number, 'number'],
  [BigInt, 'number'],
  [Boolean, 'boolean'],
  [Array, 'array'],
  [Object, undefined],
  [undefined, undefined],
]);

/** The JSON type that a declared type arrives as, or `undefined` where any may. */
function kindOf(declared: RpcType | undefined): JsonKind | undefined {
  const type = eraseEnum(declared);
  if (Array.isArray(type)) return 'array';
  return KINDS.has(type) ? KINDS.get(type) : 'object';
}

/** The JSON types but `null` that a param takes, or `undefined` where it takes any. */
function kindsOf({ types }: Method, { type, node }: ParamDescription): string[] | undefined {
  if (types && node)
    return types
      .branches(node)
      .flatMap(jsonKindsOf)
      .filter((kind) => kind !== 'null');
  const kind = kindOf(type);
  return kind && [kind];
}

/**
 * Narrows the overloads by the number or names of the params, then by their types. Where none fits, the closest is
 * chosen all the same, so that its guards run before its validation says what is wrong.
 */
export function chooseOverload(methods: readonly Method[], params: Params = []): Method {
  const shaped = methods.filter((method) => countMisfits(method, params) === 0);
  const typed = shaped.filter((method) => fitsTypes(method, params));
  if (typed.length > 1) return ambiguous(typed[0]);
  return typed[0] ?? shaped[0] ?? closest(methods, params);
}

/** The overload with the fewest missing or extra params. It may still run, if the `params` option ignores those. */
function closest(methods: readonly Method[], params: Params): Method {
  const misfits = methods.map((method) => countMisfits(method, params));
  const nearest = methods.filter((_, index) => misfits[index] === Math.min(...misfits));
  return nearest.find((method) => fitsTypes(method, params)) ?? nearest[0];
}

/** Whether every call by name fits at most one of the two. A call by position that fits both is refused. */
export function areDistinct(first: Method, second: Method): boolean {
  if (first.takesWholeParams || second.takesWholeParams) return false;
  const rulesOut = (one: Method, other: Method): boolean =>
    allParams(one)
      .filter(isRequired)
      .some((param) => {
        const twin = allParams(other).find(({ name }) => name === param.name);
        if (!twin) return true;
        const [kinds, twinKinds] = [kindsOf(one, param), kindsOf(other, twin)];
        return kinds !== undefined && twinKinds !== undefined && !kinds.some((kind) => twinKinds.includes(kind));
      });
  return rulesOut(first, second) || rulesOut(second, first);
}

function allParams({ params, namedParams = [] }: Method): ParamDescription[] {
  return [...params, ...namedParams];
}

function isRequired(param: ParamDescription): boolean {
  return !param.optional && !param.rest;
}

function countMisfits({ params: placed, namedParams = [] }: Method, params: Params): number {
  if (Array.isArray(params)) {
    const over = placed.at(-1)?.rest ? 0 : params.length - placed.length;
    return (
      Math.max(0, over, placed.findLastIndex(isRequired) + 1 - params.length) + namedParams.filter(isRequired).length
    );
  }
  const declared = [...placed, ...namedParams];
  const known = declared.filter(({ name }) => Object.hasOwn(params, name));
  const missing = declared.filter((param) => isRequired(param) && !known.includes(param));
  return Object.keys(params).length - known.length + missing.length;
}

function fitsTypes(method: Method, params: Params): boolean {
  return method.params.every((param, position) => {
    if (!Array.isArray(params))
      return !Object.hasOwn(params, param.name) || fitsType(method, param, params[param.name]);
    if (!param.rest) return position >= params.length || fitsType(method, param, params[position]);
    const type = Array.isArray(param.type) ? (param.type[0] as RpcType) : undefined;
    return params.slice(position).every((value) => fitsType(method, { ...param, type, node: undefined }, value));
  });
}

function fitsType(method: Method, param: ParamDescription, value: unknown): boolean {
  const { type, optional, nullable } = param;
  const kinds = kindsOf(method, param);
  if (kinds === undefined) return true;
  if (value === null) return optional || nullable;
  if (value instanceof Date) return type === Date;
  return kinds.includes(Array.isArray(value) ? 'array' : isNumeric(value) ? 'number' : typeof value);
}

/** A lossless `json` gives a number as a `bigint`, or as an instance of its own class. */
function isNumeric(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return typeof value === 'bigint';
  try {
    return ['number', 'bigint'].includes(typeof value.valueOf());
  } catch {
    return false;
  }
}

/** Stands in for overloads that all fit. It runs the guards first, so that a caller whom they deny learns nothing. */
function ambiguous(method: Method): Method {
  return {
    ...method,
    aliasOf: method.aliasOf && ambiguous(method.aliasOf),
    runGuards: (call) => method.runGuards(call),
    async invoke(call) {
      await method.runGuards(call);
      const errors = [{ param: '', pointer: '', message: 'Several overloads fit these params: send them by name' }];
      throw new InvalidParamsError(undefined, { errors });
    },
  };
}
