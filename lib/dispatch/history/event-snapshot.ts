import { prototypeChain } from '../../runtime/lineage.js';

const OBJECT_BYTES = 48;
const MEMBER_BYTES = 16;

/**
 * A copy of an event, which later changes to the original do not reach, and an estimate of its size. Classes are kept,
 * so that `@Exclude` hides as much in a replay as it did live. Throws if the event is larger than `maxBytes`.
 */
export function snapshot(event: unknown, maxBytes: number): { value: unknown; bytes: number } {
  const copies = new Map<object, unknown>();
  let bytes = 0;

  const copy = (value: unknown): unknown => {
    bytes += MEMBER_BYTES + (typeof value === 'string' ? Buffer.byteLength(value) : 0);
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) bytes += value.byteLength;
    if (bytes > maxBytes) throw new RangeError('The event is larger than the whole history');
    if (typeof value !== 'object' || value === null) return value;
    if (copies.has(value)) return copies.get(value);
    bytes += OBJECT_BYTES;
    const result = emptyCopy(value);
    copies.set(value, result ?? value);
    if (value instanceof Map) {
      for (const [key, member] of value) {
        const entry = [copy(key), copy(member)] as const;
        (result as Map<unknown, unknown> | undefined)?.set(...entry);
      }
    } else if (value instanceof Set) {
      for (const member of [...value].map(copy)) (result as Set<unknown> | undefined)?.add(member);
    } else if (!ArrayBuffer.isView(value)) {
      copyMembers(value as Record<string, unknown>, result as Record<string, unknown> | undefined);
    }
    return result ?? value;
  };

  const copyMembers = (from: Record<string, unknown>, to: Record<string, unknown> | undefined): void => {
    for (const name of Object.keys(from)) {
      bytes += name.length;
      const value = copy(from[name]);
      if (to && name !== '__proto__') to[name] = value;
      else if (to) Object.defineProperty(to, name, { value, enumerable: true, writable: true, configurable: true });
    }
  };

  return { value: copy(event), bytes };
}

/** Gives `undefined` for an object that is kept as it is: its methods may need private state, which a copy would lack. */
function emptyCopy(value: object): object | undefined {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === Date.prototype) return new Date(value as Date);
  if (Buffer.isBuffer(value) || prototype === Uint8Array.prototype) return Uint8Array.prototype.slice.call(value);
  if (prototype === Map.prototype) return new Map();
  if (prototype === Set.prototype) return new Set();
  if ('toJSON' in value) return undefined;
  if (prototype === Array.prototype) return Array.from({ length: (value as unknown[]).length });
  const hasNoMethods = (each: object): boolean => each === Object.prototype || Reflect.ownKeys(each).length <= 1;
  return prototype === null || prototypeChain(prototype).every(hasNoMethods)
    ? (Object.create(prototype) as object)
    : undefined;
}
