import { dropUnsetMembers } from '../protocol/class-hints.js';
import { isRecord } from '../protocol/messages.js';
import type { Class } from '../protocol/types.js';
import { prototypeChain } from '../runtime/lineage.js';
import type { DtoInstance } from './dto-rules.js';

/** Whether a copy of an instance is as good as the instance: nothing in the class can hold state elsewhere, or refer to it. */
export function isCopyable(type: Class): boolean {
  return prototypeChain(type.prototype as object).every(
    (prototype) =>
      !/\bthis\b|#|\[native code\]/.test(Function.prototype.toString.call(prototype.constructor)) &&
      Object.values(Object.getOwnPropertyDescriptors(prototype)).every((member) => 'value' in member),
  );
}

/** The instance without the members that are `undefined`. A copy is several times faster than `delete`, and stays so. */
export function withoutUnsetMembers(instance: DtoInstance, mayCopy: boolean): DtoInstance {
  if (!Object.values(instance).includes(undefined)) return instance;
  if (!mayCopy) {
    dropUnsetMembers(instance);
    return instance;
  }
  const copy = Object.create(Object.getPrototypeOf(instance) as object) as DtoInstance;
  for (const key in instance) if (instance[key] !== undefined) copy[key] = instance[key];
  return copy;
}

export function dropUnsetDeeply(value: unknown, seen: Set<unknown>): void {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || seen.has(value)) return;
  seen.add(value);
  if (isRecord(value)) dropUnsetMembers(value);
  const members = value instanceof Map || value instanceof Set ? value.values() : Object.values(value);
  for (const member of members) dropUnsetDeeply(member, seen);
}
