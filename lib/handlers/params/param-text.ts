import { enumValues, isEnumType } from '../../protocol/enums.js';
import type { RpcType } from '../../protocol/types.js';

/** A param as a route would have it in its URL. */
export type ParamText = string | string[];

/** An object shows as its JSON, so that a guard never takes it for a param that was left out. */
export function toParamText(value: unknown): ParamText {
  return Array.isArray(value) ? value.map(toText) : toText(value);
}

/** The number, boolean or enum's member that a text spells exactly, if the param is declared as one. Any other value is kept. */
export function fromParamText(value: unknown, type: RpcType | undefined): unknown {
  if (Array.isArray(value) && Array.isArray(type)) return value.map((item) => fromParamText(item, type[0] as RpcType));
  if (typeof value !== 'string') return value;
  if (isEnumType(type)) return memberSpelled(value, enumValues(type));
  if (type === Number) return String(Number(value)) === value ? Number(value) : value;
  if (type === BigInt) return /^(?:0|-?[1-9]\d{0,999})$/.test(value) ? BigInt(value) : value;
  return type === Boolean && (value === 'true' || value === 'false') ? value === 'true' : value;
}

/** Whether a value is a JSON object or array. A lossless `json` gives numbers as instances, and XML-RPC has dates. */
export function isStructured(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  const prototype = Object.getPrototypeOf(value) as object | null;
  return (
    Array.isArray(value) ||
    prototype === null ||
    !Object.hasOwn(prototype, 'toString') ||
    prototype === Object.prototype
  );
}

function memberSpelled(text: string, members: readonly unknown[]): unknown {
  return members.includes(text) ? text : (members.find((member) => String(member) === text) ?? text);
}

function toText(value: unknown): string {
  if (value instanceof Date) return String(value.toJSON());
  if (!isStructured(value)) return String(value);
  return JSON.stringify(value, (_key, member: unknown) => (typeof member === 'bigint' ? String(member) : member));
}
