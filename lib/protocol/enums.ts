import { isRecord } from './messages.js';
import type { RpcType } from './types.js';

/** A TypeScript enum at run time, or an `as const` object that stands in for one. */
export type Enum = Readonly<Record<string, string | number>>;

export function isEnumType(type: RpcType | undefined): type is Enum {
  return isRecord(type);
}

/** Whether an object has members, and only such as an enum has. */
export function looksLikeEnum(value: unknown): value is Enum {
  const members = isRecord(value) ? Object.values(value) : [];
  return members.length > 0 && members.every((member) => typeof member === 'string' || typeof member === 'number');
}

/** The members of a TypeScript enum, without the names that a numeric one maps its values back to. */
export function enumValues(entity: object): unknown[] {
  if (Array.isArray(entity)) return entity;
  const members = entity as Record<string, unknown>;
  const mapsBack = (key: string, value: unknown): boolean =>
    typeof value === 'string' && typeof members[value] === 'number' && String(members[value]) === key;
  return Object.entries(members).flatMap(([key, value]) => (mapsBack(key, value) ? [] : [value]));
}

const erased = new WeakMap<Enum, RpcType>();

/** For an enum, what `tsc` puts in the metadata: `String`, `Number`, or `Object` for a mixed one. Other types stay. */
export function eraseEnum(type: RpcType | undefined): RpcType | undefined {
  if (!isEnumType(type)) return type;
  if (!erased.has(type)) {
    const [kind, other] = new Set(enumValues(type).map((value) => typeof value));
    erased.set(type, other ? Object : kind === 'string' ? String : Number);
  }
  return erased.get(type);
}

/**
 * The type in a decorator's metadata. For an imported name, SWC and Vitest put there whatever value has that name: an
 * enum, but also a schema or a list from which the type was derived. Only an enum tells which values are meant.
 */
export function fromMetadata(declared: unknown): RpcType | undefined {
  if (declared === undefined || typeof declared === 'function') return declared as RpcType | undefined;
  return looksLikeEnum(declared) ? declared : Object;
}
