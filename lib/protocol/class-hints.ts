import { isRecord } from './messages.js';
import type { RpcClass } from './types.js';

/**
 * The classes that travel with a `__jsonclass__` hint. In a list each goes by its own name, and is read under any
 * module prefix (`shop.models.Money`). An object gives each its exact name on the wire.
 */
export type RpcHintedClasses = readonly RpcClass[] | Readonly<Record<string, RpcClass>>;

const HINT = '__jsonclass__';

/** Reads and writes JSON-RPC 1.0's `{"__jsonclass__": [name, [constructor arguments]], ...members}`. */
export class ClassHints {
  private readonly byName: Map<string, RpcClass>;
  private readonly names = new Map<unknown, string>();
  private readonly takesPrefixes: boolean;

  constructor(classes: RpcHintedClasses) {
    this.takesPrefixes = Array.isArray(classes);
    const entries = Object.entries(classes as Record<string, RpcClass>);
    if (entries.some(([, type]) => typeof type !== 'function')) throw new TypeError('legacy.classes must hold classes');
    this.byName = new Map(entries.map(([name, type]) => [this.takesPrefixes ? type.name : name, type]));
    if (this.byName.size < entries.length) {
      throw new TypeError('Two of legacy.classes have one name. Name each of them: { "shop.Money": Money }');
    }
    for (const [name, type] of this.byName) this.names.set(type.prototype, name);
  }

  /** A copy of a value, ready for `stringify`, with a hint on each instance of a listed class. */
  write(value: unknown, parents: readonly unknown[] = []): unknown {
    if (typeof value !== 'object' || value === null) return value;
    if (parents.includes(value)) throw new TypeError('Converting circular structure to JSON');
    const name = this.names.get(Object.getPrototypeOf(value));
    const { toJSON } = value as { toJSON?: unknown };
    const plain: unknown = typeof toJSON === 'function' ? toJSON.call(value) : value;
    const path = [...parents, value];
    const write = (member: unknown): unknown => this.write(member, path);
    if (!isRecord(plain)) {
      const written = Array.isArray(plain) ? plain.map(write) : plain;
      // An instance that serialises to a single value, as a Date does, gets that value as its constructor's argument.
      return name === undefined ? written : { [HINT]: [name, [written]] };
    }
    const members = Object.entries(plain).map(([key, member]) => [key, write(member)] as const);
    if (name !== undefined) return Object.fromEntries([[HINT, [name, []]], ...members]);
    // A custom `json` may know this instance by its class, so it is replaced only where a member changed.
    return members.every(([key, member]) => member === plain[key]) ? plain : Object.fromEntries(members);
  }

  /** Turns the hints in parsed JSON into instances, in place. A hint of an unlisted class stays plain data. */
  read(value: unknown): unknown {
    if (typeof value !== 'object' || value === null) return value;
    const members = value as Record<string, unknown>;
    for (const key of Object.keys(members)) {
      const member = this.read(members[key]);
      if (member !== members[key]) define(members, key, member);
    }
    const hint = members[HINT];
    if (!Array.isArray(hint) || typeof hint[0] !== 'string') return value;
    const type = this.byName.get(this.takesPrefixes ? hint[0].slice(hint[0].lastIndexOf('.') + 1) : hint[0]);
    if (!type) return value;
    const args: unknown[] = Array.isArray(hint[1]) ? hint[1] : [];
    // A constructor that needs arguments is not run without them: the members then hold the whole state.
    const instance = (
      args.length || !type.length ? Reflect.construct(type, args) : Object.create(type.prototype)
    ) as object;
    for (const key of Object.keys(members)) if (key !== HINT) assignMember(instance, key, members[key]);
    dropUnsetMembers(instance);
    return instance;
  }
}

/** Sets a member from the wire on an instance, unless it would replace the prototype, a method or a getter. */
export function assignMember(instance: object, key: string, value: unknown): void {
  if (key === '__proto__' || (!Object.hasOwn(instance, key) && isMethod(instance, key))) return;
  Reflect.set(instance, key, value);
}

/** A class field starts as an own `undefined`. Left on a patch, it would wipe the stored value that the patch is spread over. */
export function dropUnsetMembers(instance: object): void {
  const members = instance as Record<string, unknown>;
  for (const key in members) if (members[key] === undefined) Reflect.deleteProperty(members, key);
}

function isMethod(instance: object, key: string): boolean {
  for (let owner: object | null = instance; owner; owner = Reflect.getPrototypeOf(owner)) {
    const member = Reflect.getOwnPropertyDescriptor(owner, key);
    if (member) return typeof member.value === 'function';
  }
  return false;
}

function define(target: object, key: string, value: unknown): void {
  Object.defineProperty(target, key, { value, writable: true, enumerable: true, configurable: true });
}
