import { isPlain } from '../../runtime/plain-data.js';

const MAX_DEPTH = 32;
/** An object with more is left to the limit on what class-transformer is given. */
const MAX_KEYS = 1000;

/** Whether a value is JSON, without a key that the pipe or class-transformer would remove or take for something else. */
export function isOrdinaryJson(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object')
    return typeof value === 'string' || typeof value === 'number' || typeof value === 'boolean';
  if (value === null) return true;
  if (depth === MAX_DEPTH) return false;
  if (Array.isArray(value)) {
    for (const item of value) if (!isOrdinaryJson(item, depth + 1)) return false;
    return true;
  }
  if (!isPlain(value)) return false;
  let keys = 0;
  for (const key in value)
    if (++keys > MAX_KEYS || isSpecialKey(key) || !isOrdinaryJson(value[key], depth + 1)) return false;
  return true;
}

const SPECIAL_KEYS = new Set(['prototype', ...Object.getOwnPropertyNames(Object.prototype)]);

export function isSpecialKey(key: string): boolean {
  return SPECIAL_KEYS.has(key);
}

/** Whether what the app's code has made has no array with holes, which the pipe would close up. */
export function hasNoHoles(value: unknown, depth = 0): boolean {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return true;
  const members = Object.values(value);
  if (depth === MAX_DEPTH || (Array.isArray(value) && members.length !== value.length)) return false;
  return members.every((member) => hasNoHoles(member, depth + 1));
}
