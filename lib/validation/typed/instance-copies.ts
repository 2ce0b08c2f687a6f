import { TransformationType } from 'class-transformer';
import type { Class } from '../../protocol/types.js';
import { transformerStorage } from '../transformer-storage.js';
import { defineMember } from './container-checks.js';

const exposedByClass = new WeakMap<object, string[]>();

export function copyInstance(instance: object): object {
  return Object.create(
    Object.getPrototypeOf(instance) as object | null,
    Object.getOwnPropertyDescriptors(instance),
  ) as object;
}

/** A serialiser asks for each member under `@Expose`, and would get a getter's or a method's value from the prototype. */
export function hideExposed(copy: object, declared: ReadonlySet<string>): void {
  const type: unknown = (Object.getPrototypeOf(copy) as object | null)?.constructor;
  if (typeof type !== 'function') return;
  let exposed = exposedByClass.get(type);
  if (!exposed) {
    const all = transformerStorage.getExposedProperties(type as Class, TransformationType.CLASS_TO_PLAIN);
    exposedByClass.set(type, (exposed = all.filter((name) => name in copy)));
  }
  for (const name of exposed) if (!declared.has(name)) defineMember(copy, name, undefined, false);
}

/** An ORM's `toJSON` needs the entity's hidden state, and knows what to hide. So the original's runs, and is then shaped. */
export function withShapedJson(
  copy: object,
  original: { toJSON(key?: string): unknown },
  shape: (json: unknown) => unknown,
): object {
  defineMember(copy, 'toJSON', (key?: string) => shape(original.toJSON(key)), false);
  return copy;
}
