import { type ClassTransformOptions, TransformationType } from 'class-transformer';
import type { Class } from '../protocol/types.js';
import { prototypeChain } from '../runtime/lineage.js';
import { isPlain } from '../runtime/plain-data.js';
import { transformerStorage, type TypeMetadata } from './transformer-storage.js';

const { PLAIN_TO_CLASS } = TransformationType;
const OPTIONS: ClassTransformOptions = { exposeUnsetFields: true };

/** What class-transformer's decorators say of one key in a DTO's JSON. */
export interface Slot {
  /** The member that gets the value. `@Expose({ name })` makes it differ from the key. */
  member: string;
  /** From `@Type`. */
  typed: TypeMetadata | undefined;
  /** From `@Transform`. */
  transform: ((value: unknown, plain: object) => unknown) | undefined;
}

/** Which keys a DTO takes and how, as class-transformer would have it. */
export class DtoShape {
  /** The keys under `@Expose`, whose `@Transform` runs even if they were not sent. */
  readonly exposed: readonly string[];
  private readonly excluded: readonly string[];
  private readonly takesOnlyExposed: boolean;
  /** `null` stands for a key that is never taken. */
  private readonly slots = new Map<string, Slot | null>();

  /** Other keys than `members` and the exposed ones are looked up each time, since callers can send any number of them. */
  constructor(
    private readonly type: Class,
    members: Iterable<string>,
  ) {
    this.exposed = transformerStorage
      .getExposedProperties(type, PLAIN_TO_CLASS)
      .map((member) => transformerStorage.findExposeMetadata(type, member)?.options?.name ?? member);
    this.excluded = transformerStorage.getExcludedProperties(type, PLAIN_TO_CLASS);
    this.takesOnlyExposed = transformerStorage.getStrategy(type) === 'excludeAll';
    for (const key of [...members, ...this.exposed]) this.slots.set(key, this.read(key));
  }

  /** `dropsOthers` says that a member without a rule is removed anyway, so only a setter needs to get it. */
  slot(key: string, dropsOthers: boolean): Slot | null {
    const slot = this.slots.get(key);
    if (slot !== undefined) return slot;
    return dropsOthers && !(key in this.type.prototype) ? null : this.read(key);
  }

  private read(key: string): Slot | null {
    const { type } = this;
    if (key === '__proto__' || key === 'constructor' || this.excluded.includes(key)) return null;
    if (this.takesOnlyExposed && !this.exposed.includes(key)) return null;
    const { groups, name = key } = transformerStorage.findExposeMetadata(type, key)?.options ?? {};
    // A member that `@Expose` renames is taken by its new name alone.
    if (groups?.length || (this.exposed.includes(name) && !this.exposed.includes(key))) return null;
    const member = transformerStorage.findExposeMetadataByCustomName(type, key)?.propertyName ?? key;
    if (isReadOnly(type, member)) return null;
    const transforms = transformerStorage
      .findTransformMetadatas(type, member, PLAIN_TO_CLASS)
      .filter(({ options }) => !options?.groups?.length);
    const transform = (sent: unknown, obj: object): unknown =>
      transforms.reduce(
        (value, { transformFn }) =>
          transformFn({ value, key: member, obj, type: PLAIN_TO_CLASS, options: OPTIONS }) as unknown,
        sent,
      );
    return {
      member,
      typed: transformerStorage.findTypeMetadata(type, member),
      transform: transforms.length > 0 ? transform : undefined,
    };
  }
}

/** A method, or a getter without a setter. */
function isReadOnly(type: Class, member: string): boolean {
  const declaredOn = prototypeChain(type.prototype as object).find((prototype) => Object.hasOwn(prototype, member));
  const descriptor = declaredOn && Object.getOwnPropertyDescriptor(declaredOn, member)!;
  return descriptor ? !descriptor.set : member in Object.prototype;
}

/** What `@Type` makes of a value where it names a built-in class. */
export const CONVERSIONS = new Map<unknown, (value: unknown) => unknown>([
  [String, String],
  [Number, Number],
  [Boolean, Boolean],
  [Date, (value) => new Date(value as string)],
  [Buffer, toBuffer],
]);

/** `Buffer.from` would take any object with a `length` for a list, and allocate that many bytes. */
function toBuffer(value: unknown): Buffer {
  if (isPlain(value) && 'length' in value) throw new TypeError('A Buffer cannot be made from this object');
  return Buffer.from(value as string);
}
