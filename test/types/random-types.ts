import type { MemberEntry, NamedType, ObjectNode, TypeNode } from '../../lib/protocol/types-file/format.js';

const NAMES = ['a', 'b', 'id', 'a/b~', '', 'é', '__proto__', 'constructor', 'toString', 'toJSON'];
const TEXTS = ['', 'text', '12', 'AAAA', '2030-01-31T12:00:00.000Z', 'ü😀"\\\n'];

/** Gives the same numbers for the same seed. */
export class Random {
  constructor(private state: number) {}

  /** A whole number from `min` to `max`, both included. */
  int(min: number, max: number): number {
    this.state = (this.state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(this.state ^ (this.state >>> 15), this.state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return min + Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * (max - min + 1));
  }

  oneIn(count: number): boolean {
    return this.int(1, count) === 1;
  }

  pick<Item>(items: readonly Item[]): Item {
    return items[this.int(0, items.length - 1)];
  }

  some<Item>(items: readonly Item[], count: number): Item[] {
    const left = [...items];
    return Array.from({ length: count }, () => left.splice(this.int(0, left.length - 1), 1)[0]);
  }

  list<Item>(min: number, max: number, make: (index: number) => Item): Item[] {
    return Array.from({ length: this.int(min, max) }, (_, index) => make(index));
  }
}

/**
 * A type that params and results can both have. The named types that it refers to are added to `named`. The branches of
 * a union differ on the wire, so that each value has one right reading.
 */
export function randomType(random: Random, named: NamedType[], depth = 3): TypeNode {
  const inner = (): TypeNode => randomType(random, named, depth - 1);
  const bounds = <Bounds>(given: Bounds): Bounds | undefined => (random.oneIn(3) ? given : undefined);
  const members = (): MemberEntry[] =>
    random
      .some(NAMES, random.int(0, 3))
      .map((name) => ({ name, type: inner(), ...(random.oneIn(3) && { optional: true }) }));
  const text = (): TypeNode =>
    random.pick<TypeNode>([
      { kind: 'string', ...bounds({ minLength: 2, maxLength: 5 }) },
      { kind: 'date' },
      { kind: 'bigint' },
      { kind: 'bytes', ...bounds({ isBuffer: true as const }) },
      { kind: 'enum', values: ['red', 'green'] },
    ]);
  const number = (): TypeNode => ({
    kind: 'number',
    ...bounds({ minimum: -3, maximum: 40 }),
    ...bounds({ integer: true as const }),
  });
  const list = (): TypeNode => {
    if (!random.oneIn(3)) return { kind: random.pick(['array', 'set']), items: inner(), ...bounds({ maxItems: 3 }) };
    const items = random.list(1, 3, inner);
    return { kind: 'tuple', items, required: random.int(0, items.length), ...(random.oneIn(3) && { rest: inner() }) };
  };
  const record = (): TypeNode => {
    if (random.oneIn(5)) return { kind: 'map', keys: { kind: 'string' }, values: inner() };
    if (random.oneIn(5)) return { kind: 'object', members: [], others: inner(), ...bounds({ keyPattern: '^\\d+$' }) };
    return { kind: 'object', members: members() };
  };
  const tagged = (index: number): TypeNode => ({
    kind: 'object',
    members: [{ name: 'tag', type: { kind: 'enum', values: [`tag${index}`] } }, ...members()],
  });
  const recursive = (): TypeNode => {
    const type: ObjectNode = { kind: 'object', members: members() };
    const self: TypeNode = { kind: 'ref', name: `Type${named.length}` };
    named.push({ name: self.name, type });
    type.members.push({ name: 'next', optional: true, type: random.oneIn(2) ? self : { kind: 'array', items: self } });
    return self;
  };
  const scalars = [text, number, (): TypeNode => ({ kind: 'boolean' }), (): TypeNode => ({ kind: 'null' })];
  if (depth === 0) return random.pick([text, text, ...scalars])();
  const byKind = (): TypeNode => ({
    kind: 'union',
    of: random.some([...scalars, list, record], random.int(2, 4)).map((make) => make()),
  });
  const byTag = (): TypeNode => ({ kind: 'union', of: random.list(2, 3, tagged) });
  return random.pick([text, number, list, list, record, record, recursive, byKind, byTag])();
}

/** A value of a type that `randomType` made, as a program holds it: with dates, sets and so on. */
export function randomValue(random: Random, named: readonly NamedType[], node: TypeNode, depth = 5): unknown {
  const inner = (type: TypeNode): unknown => randomValue(random, named, type, depth - 1);
  const most = depth > 0 ? 3 : 0;
  const entries = (names: string[], type: TypeNode): [string, unknown][] =>
    random.some(names, random.int(0, most)).map((name) => [name, inner(type)]);
  switch (node.kind) {
    case 'string':
      return node.minLength === undefined
        ? random.pick(TEXTS)
        : 'x'.repeat(random.int(node.minLength, node.maxLength!));
    case 'number':
      return random.int(node.minimum ?? -1000, (node.maximum ?? 1000) - 1) + (node.integer ? 0 : random.pick([0, 0.5]));
    case 'bigint':
      return BigInt(random.int(-9, 9)) * 10n ** BigInt(random.int(0, 30));
    case 'boolean':
      return random.oneIn(2);
    case 'null':
      return null;
    case 'date':
      return new Date(random.int(-2e12, 4e12));
    case 'bytes':
      return (node.isBuffer ? Buffer : Uint8Array).from(random.list(0, 7, () => random.int(0, 255)));
    case 'enum':
      return random.pick(node.values);
    case 'array':
      return random.list(0, most, () => inner(node.items));
    case 'set':
      return new Set(random.list(0, most, () => inner(node.items)));
    case 'tuple':
      return random.list(node.required, node.items.length + (node.rest ? most : 0), (index) =>
        inner(node.items[index] ?? node.rest),
      );
    case 'map':
      return new Map(entries(NAMES, node.values));
    case 'object':
      return Object.fromEntries([
        ...node.members
          .filter(({ optional }) => !optional || (depth > 0 && random.oneIn(2)))
          .map(({ name, type }) => [name, inner(type)]),
        ...(node.others ? entries(node.keyPattern ? ['0', '7', '42'] : NAMES, node.others) : []),
      ]);
    case 'union':
      return randomValue(random, named, random.pick(node.of), depth);
    case 'ref':
      return randomValue(random, named, named.find(({ name }) => name === node.name)!.type, depth);
    default:
      throw new Error(`randomType makes no ${node.kind}`);
  }
}
