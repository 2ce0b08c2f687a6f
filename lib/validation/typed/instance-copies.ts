import { TransformationType } from 'class-transformer';
import { isRenamed } from '../../protocol/types-file/types-file.js';
import type { Class } from '../../protocol/types.js';
import { prototypeChain } from '../../runtime/lineage.js';
import { transformerStorage } from '../transformer-storage.js';
import { defineMember } from './container-checks.js';

/** What class-transformer's decorators make it do with the instances of one class. */
interface Serialiser {
  exposed: string[];
  methods: string[];
  readsOthers: boolean;
}

const { CLASS_TO_PLAIN } = TransformationType;
const serialisers = new WeakMap<object, Serialiser>();

export function copyInstance(instance: object): object {
  return Object.create(
    Object.getPrototypeOf(instance) as object | null,
    Object.getOwnPropertyDescriptors(instance),
  ) as object;
}

/**
 * Prepares an instance's stripped copy for class-transformer. That asks for each member under `@Expose`, and would get an
 * undeclared getter's value from the prototype. A `@Transform` may read any member, so the others stay, unlisted.
 */
export function prepareForSerialiser(
  copy: object,
  original: object,
  declared: ReadonlySet<string>,
  className?: string,
): void {
  const type: unknown = (Object.getPrototypeOf(copy) as object | null)?.constructor;
  if (typeof type !== 'function') return;
  let known = serialisers.get(type);
  if (!known) serialisers.set(type, (known = readSerialiser(type as Class, original)));
  if (known.readsOthers) {
    for (const [name, value] of Object.entries(original))
      if (!declared.has(name)) defineMember(copy, name, value, false);
  }
  for (const name of known.exposed) {
    // The types file lists no methods, but a result that is declared as this very class has them.
    const isOwnMethod = className !== undefined && isRenamed(type.name, className) && known.methods.includes(name);
    if (!declared.has(name) && !isOwnMethod && name in copy) defineMember(copy, name, undefined, false);
  }
}

function readSerialiser(type: Class, instance: object): Serialiser {
  const exposed = transformerStorage.getExposedProperties(type, CLASS_TO_PLAIN);
  const prototypes = prototypeChain(type.prototype as object);
  const methods = exposed.filter((name) =>
    prototypes.some((prototype) => typeof Object.getOwnPropertyDescriptor(prototype, name)?.value === 'function'),
  );
  const isTransformed = (name: string): boolean =>
    transformerStorage.findTransformMetadatas(type, name, CLASS_TO_PLAIN).length > 0;
  return {
    exposed,
    methods,
    readsOthers: methods.length > 0 || [...exposed, ...Object.keys(instance)].some(isTransformed),
  };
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
