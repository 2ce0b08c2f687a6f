import { isPlain } from './plain-data.js';

const MASK = '\0';

/**
 * Whether a key of plain data could change a prototype, once the app copies or merges the data. Any other key is kept,
 * since a dictionary may well have "constructor" or "toString".
 */
export function isUnsafeKey(key: string, value: unknown): boolean {
  return key === '__proto__' || (key === 'constructor' && isPlain(value) && Object.hasOwn(value, 'prototype'));
}

/** Plain data without its unsafe keys. It is copied only if it has one. */
export function withoutUnsafeKeys(value: unknown): unknown {
  return typeof value === 'object' && hasKey(value, isUnsafeKey) ? copySafely(value, (key) => key) : value;
}

/**
 * Runs class-transformer's `plainToInstance`, which takes a member named `constructor` for a class, and drops the other
 * names that every object inherits. It gets those under other names, and dictionaries then get theirs back.
 */
export function keepingInheritedKeys(plain: unknown, toInstance: (plain: unknown) => unknown): unknown {
  if (!hasKey(plain, isInherited)) return toInstance(plain);
  const instance = toInstance(copySafely(plain, (key) => (isInherited(key) ? MASK + key : key)));
  unmask(instance, new Set());
  return instance;
}

function isInherited(key: string): boolean {
  return key in Object.prototype;
}

function hasKey(value: unknown, matches: (key: string, value: unknown) => boolean): boolean {
  if (Array.isArray(value)) return value.some((item) => hasKey(item, matches));
  if (!isPlain(value)) return false;
  for (const key in value) if (matches(key, value[key]) || hasKey(value[key], matches)) return true;
  return false;
}

function copySafely(value: unknown, rename: (key: string) => string): unknown {
  if (Array.isArray(value)) return value.map((item) => copySafely(item, rename));
  if (!isPlain(value)) return value;
  const safe = Object.entries(value).filter(([key, member]) => !isUnsafeKey(key, member));
  return Object.fromEntries(safe.map(([key, member]) => [rename(key), copySafely(member, rename)]));
}

function unmask(value: unknown, seen: Set<unknown>): void {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || seen.has(value)) return;
  seen.add(value);
  const isCollection = value instanceof Map || value instanceof Set;
  for (const [masked, member] of isCollection ? [...value.entries()] : Object.entries(value)) {
    unmask(member, seen);
    const key = typeof masked === 'string' && masked.startsWith(MASK) ? masked.slice(1) : '';
    if (!isInherited(key) || key === '__proto__' || isUnsafeKey(key, member)) continue;
    if (value instanceof Map) value.set(key, member).delete(masked);
    // An instance keeps its class and its methods.
    else if (Reflect.deleteProperty(value, masked as string) && isPlain(value)) value[key] = member;
  }
}
