import { InvalidParamsError } from '../protocol/errors.js';
import type { Params } from '../protocol/messages.js';
import type { Method, ParamDescription, RpcType } from './method.js';

type Kind = 'string' | 'number' | 'boolean' | 'array' | 'object';

const KINDS = new Map<unknown, Kind | undefined>([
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
function kindOf(type: RpcType | undefined): Kind | undefined {
  if (Array.isArray(type)) return 'array';
  return KINDS.has(type) ? KINDS.get(type) : 'object';
}

/**
 * Narrows the overloads by the number or names of the params, then by their types. Where none fits, the closest is
 * chosen all the same, so that its guards run before its validation says what is wrong.
 */
export function chooseOverload(methods: readonly Method[], params: Params = []): Method {
  const shaped = methods.filter((method) => fitsShape(method, params));
  const typed = shaped.filter((method) => fitsTypes(method, params));
  if (typed.length > 1) return ambiguous(typed[0]);
  return typed[0] ?? shaped[0] ?? methods[0];
}

/** Whether no call by name fits both. A call by position still may, and is then asked for names. */
export function areDistinct(first: Method, second: Method): boolean {
  if (first.takesWholeParams || second.takesWholeParams) return false;
  const rulesOut = (one: Method, other: Method): boolean =>
    one.params.filter(isRequired).some((param) => {
      const twin = other.params.find(({ name }) => name === param.name);
      if (!twin) return true;
      const [kind, twinKind] = [kindOf(param.type), kindOf(twin.type)];
      return kind !== undefined && twinKind !== undefined && kind !== twinKind;
    });
  return rulesOut(first, second) || rulesOut(second, first);
}

function isRequired(param: ParamDescription): boolean {
  return !param.optional && !param.rest;
}

function fitsShape({ params: declared }: Method, params: Params): boolean {
  if (Array.isArray(params)) {
    const hasRoom = params.length <= declared.length || declared.at(-1)?.rest === true;
    return hasRoom && params.length > declared.findLastIndex(isRequired);
  }
  return (
    declared.every((param) => !isRequired(param) || Object.hasOwn(params, param.name)) &&
    Object.keys(params).every((name) => declared.some((param) => param.name === name))
  );
}

function fitsTypes({ params: declared }: Method, params: Params): boolean {
  return declared.every((param, position) => {
    if (!Array.isArray(params)) return !Object.hasOwn(params, param.name) || fitsType(param, params[param.name]);
    if (!param.rest) return position >= params.length || fitsType(param, params[position]);
    const type = Array.isArray(param.type) ? (param.type[0] as RpcType) : undefined;
    return params.slice(position).every((value) => fitsType({ ...param, type }, value));
  });
}

function fitsType({ type, optional, nullable }: ParamDescription, value: unknown): boolean {
  const kind = kindOf(type);
  if (kind === undefined) return true;
  if (value === null) return optional || nullable;
  if (value instanceof Date) return type === Date;
  return kind === (Array.isArray(value) ? 'array' : typeof value === 'bigint' ? 'number' : typeof value);
}

function ambiguous(method: Method): Method {
  return {
    ...method,
    admit: (call) => method.admit(call),
    async invoke(call) {
      await method.admit(call);
      const errors = [{ param: '', pointer: '', message: 'Several overloads fit these params: send them by name' }];
      throw new InvalidParamsError(undefined, { errors });
    },
  };
}
