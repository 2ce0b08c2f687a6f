import type { Class } from '../protocol/types.js';

/** A class and its ancestors, the oldest first. */
export function lineage(type: Class): Class[] {
  const parent = Object.getPrototypeOf(type) as Class;
  return parent.prototype ? [...lineage(parent), type] : [type];
}

/** The object and its ancestors, nearest first. */
export function prototypeChain(prototype: object | null | undefined): object[] {
  if (!prototype || prototype === Object.prototype) return [];
  return [prototype, ...prototypeChain(Object.getPrototypeOf(prototype) as object | null)];
}
