import type { Class } from '../protocol/types.js';

/** A class and its ancestors, the oldest first. */
export function lineage(type: Class): Class[] {
  const parent = Object.getPrototypeOf(type) as Class;
  return parent.prototype ? [...lineage(parent), type] : [type];
}
