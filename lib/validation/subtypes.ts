import type { CheckRun } from './check-run.js';
import type { DtoPlan } from './dto-plan.js';
import type { TypeMetadata } from './transformer-storage.js';

/** The option of `@Type` that names the member which tells an object's class. */
export type Discriminator = NonNullable<TypeMetadata['options']['discriminator']>;

/** The instances whose tag named no subtype. The tag may be gone by the time that one is checked. */
const unknown = new WeakMap<object, Discriminator>();

export function subtypeOf(value: object, { property, subTypes }: Discriminator): unknown {
  const tag: unknown = Reflect.get(value, property);
  return subTypes.find((subtype) => (tag === undefined ? value instanceof subtype.value : subtype.name === tag))?.value;
}

/** A base class that lists the tags itself, or makes the tag optional, means the others to be of its own class. */
export function judgesTag(base: DtoPlan, { property }: Discriminator, value: object): boolean {
  const rules = base.rules.get(property);
  return rules !== undefined && (rules.listsValues || (rules.isOptional && Reflect.get(value, property) === undefined));
}

export function markUnknownSubtype(instance: object, discriminator: Discriminator): void {
  unknown.set(instance, discriminator);
}

/** Returns whether the instance was marked. Its base class's rules alone would let a caller skip those of every subtype. */
export function reportUnknownSubtype(instance: object, run: CheckRun): boolean {
  const discriminator = unknown.get(instance);
  if (!discriminator) return false;
  run.enter(discriminator.property);
  run.expect(`one of the following values: ${discriminator.subTypes.map(({ name }) => name).join(', ')}`);
  run.leave();
  return true;
}
