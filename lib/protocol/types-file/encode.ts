import { toBase64 } from './base64.js';
import type { TypeNode } from './format.js';
import { tagOf } from './scalars.js';
import type { TypesFile } from './types-file.js';

interface Walk {
  readonly parents: object[];
  readonly keepsScalars: boolean;
}

/** Whether a value of this type can hold something that `JSON.stringify` refuses or garbles. */
export function needsEncoding(file: TypesFile, node: TypeNode): boolean {
  return file.contains(node, ({ kind }) => kind === 'bigint' || kind === 'set' || kind === 'map' || kind === 'bytes');
}

/**
 * Makes a value ready for `JSON.stringify`. It goes by the value and not by a type, since an interceptor may have
 * wrapped it. Only what changes is copied.
 */
export function encodeValue(value: unknown): unknown {
  return encode(value, '', { parents: [], keepsScalars: false });
}

/** As `encodeValue`, for a format that has big integers and bytes of its own, as XML-RPC has. */
export function encodeCollections(value: unknown): unknown {
  return encode(value, '', { parents: [], keepsScalars: true });
}

function encode(value: unknown, key: string | number, walk: Walk): unknown {
  if (typeof value !== 'object' || value === null) return encodeContent(value, walk);
  if (walk.parents.includes(value)) throw new TypeError('Converting circular structure to JSON');
  const { toJSON } = value as { toJSON?: unknown };
  if (toJSON === Date.prototype.toJSON) return value;
  // The `toJSON` of a Buffer would list each byte as a number.
  const isReplaced = typeof toJSON === 'function' && tagOf(value) !== 'Uint8Array';
  const content: unknown = isReplaced ? toJSON.call(value, String(key)) : value;
  walk.parents.push(value);
  const encoded = encodeContent(content, walk);
  walk.parents.pop();
  return Object.is(encoded, content) ? value : encoded;
}

function encodeContent(value: unknown, walk: Walk): unknown {
  if (typeof value === 'bigint') return walk.keepsScalars ? value : String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) return encodeItems(value, walk);
  switch (tagOf(value)) {
    case 'Uint8Array':
      return walk.keepsScalars ? value : toBase64(value as Uint8Array);
    case 'Set':
      return encodeItems([...(value as Set<unknown>)], walk);
    case 'Map':
      return encodeMembers(Object.fromEntries(value as Map<string, unknown>), walk);
    default:
      return encodeMembers(value as Record<string, unknown>, walk);
  }
}

function encodeItems(items: unknown[], walk: Walk): unknown[] {
  let copy: unknown[] | undefined;
  for (let index = 0; index < items.length; index++) {
    const encoded = encode(items[index], index, walk);
    if (!Object.is(encoded, items[index])) (copy ??= [...items])[index] = encoded;
  }
  return copy ?? items;
}

function encodeMembers(members: Record<string, unknown>, walk: Walk): object {
  let copy: Record<string, unknown> | undefined;
  for (const key of Object.keys(members)) {
    const member = members[key];
    const encoded = encode(member, key, walk);
    // The spread makes `__proto__` an own member, so assigning to it sets no prototype.
    if (!Object.is(encoded, member)) (copy ??= { ...members })[key] = encoded;
  }
  if (!copy) return members;
  // A class hint is chosen by the prototype. A `toJSON` has been followed already, and must not run on the copy.
  if (typeof members.toJSON !== 'function')
    return Object.setPrototypeOf(copy, Object.getPrototypeOf(members)) as object;
  delete copy.toJSON;
  return copy;
}
