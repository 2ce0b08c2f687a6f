import { copyPlain, isPlain } from '../runtime/plain-data.js';

/** The most nodes in one piece, apart from the members around it. */
const PIECE_NODES = 500;
/** How many of an object's plain members go with each piece of it. One of them may tell which shape it has. */
const CONTEXT_MEMBERS = 50;

/** A part of a large value, in the shape of the whole: the long lists are cut down to a few of their elements. */
export interface ValuePiece {
  value: unknown;
  /** The keys in the whole value for keys in the piece. This is `undefined` for what is not among the piece's own elements. */
  locate(keys: readonly string[]): string[] | undefined;
}

/** The objects, arrays and plain values in a value. The count stops once it is past `limit`. */
export function countNodes(value: unknown, limit: number): number {
  let count = 1;
  if (Array.isArray(value)) {
    for (let index = 0; index < value.length && count <= limit; index++)
      count += countNodes(value[index], limit - count);
  } else if (isPlain(value)) {
    for (const key in value) if ((count += countNodes(value[key], limit - count)) > limit) break;
  }
  return count;
}

/** The heap that a validator needs for an output or a list of issues like this, with its working copies. */
export function costOfBuilt(built: unknown, seen = new Set<unknown>()): number {
  if (typeof built === 'string') return Math.min(built.length, 64);
  if (typeof built !== 'object' || built === null || seen.has(built)) return 0;
  seen.add(built);
  const members = Array.isArray(built) || isPlain(built) || built instanceof Error ? Object.values(built) : [];
  return members.reduce((sum: number, member) => sum + 16 + costOfBuilt(member, seen), 96);
}

/** Pieces that together have every element of a large array or object. They are copies, since a validator may change its input. */
export function* piecesOf(whole: object): Generator<ValuePiece> {
  const members = whole as Record<string | number, unknown>;
  const keys = Array.isArray(whole) ? undefined : Object.keys(whole);
  const context = (keys ?? []).filter((key) => typeof members[key] !== 'object').slice(0, CONTEXT_MEMBERS);
  const wrap = (own: (string | number)[], values: unknown[]): unknown =>
    keys
      ? Object.fromEntries([
          ...context.map((key) => [key, members[key]]),
          ...own.map((key, index) => [key, values[index]]),
        ])
      : values;
  const locator =
    (
      own: (string | number)[],
      inner = (rest: readonly string[]): string[] | undefined => [...rest],
    ): ValuePiece['locate'] =>
    ([first, ...rest]) => {
      const key = keys ? own.find((candidate) => candidate === first) : own[Number(first)];
      const inside = key === undefined ? undefined : inner(rest);
      return inside && [String(key), ...inside];
    };
  const pieceOf = (own: (string | number)[]): ValuePiece => ({
    value: wrap(
      own,
      own.map((key) => copyPlain(members[key])),
    ),
    locate: locator(own),
  });

  let [window, nodes] = [[] as (string | number)[], 0];
  for (const key of keys ?? (whole as unknown[]).keys()) {
    const size = countNodes(members[key], PIECE_NODES);
    if (nodes + size > PIECE_NODES && window.length > 0) {
      yield pieceOf(window);
      [window, nodes] = [[], 0];
    }
    if (size <= PIECE_NODES) {
      window.push(key);
      nodes += size;
      continue;
    }
    for (const piece of piecesOf(members[key] as object)) {
      yield { value: wrap([key], [piece.value]), locate: locator([key], (rest) => piece.locate(rest)) };
    }
  }
  if (window.length > 0) yield pieceOf(window);
}
