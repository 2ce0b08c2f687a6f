import type { TypeNode } from '../../../protocol/types-file/format.js';
import { sortedBy } from '../order.js';
import { type Definition, type Definitions, type WireDirection, eachPart } from './definitions.js';

export interface Obstacle {
  /** The way from a param or a result to it, such as `.lines[].format`. */
  path: string;
  reason: string;
}

const FIXES: [RegExp, string][] = [
  [/cannot be resolved/, 'Correct its import, or install or generate what it imports.'],
  [/without end/, 'Give it a recursion that repeats the same type arguments.'],
  [/Promise|Observable/, 'Send the value that it gives, or leave the member out.'],
  [/Map whose/, 'Use string keys, or an array of pairs.'],
  [/async iterable/, 'Return it from an @RpcSubscription, or send an array.'],
];

export function fixFor(reason: string): string {
  return (
    FIXES.find(([pattern]) => pattern.test(reason))?.[1] ??
    'Use a type that JSON can carry, or leave it out with Omit or @Exclude().'
  );
}

/** Finds the parts of a type that cannot cross the wire. */
export class ObstacleSearch {
  private readonly clean = new Set<Definition>();

  constructor(private readonly definitions: Definitions) {}

  /** Gives each one once, by its shortest path. In params, a class with rules is left to them. */
  find(root: TypeNode, direction: WireDirection): Obstacle[] {
    const found: Obstacle[] = [];
    const seen = new Set<Definition>();
    const queue = [{ node: root, path: '' }];
    for (const { node, path } of queue) {
      if (node.kind === 'unreadable') found.push({ path, reason: node.reason });
      else if (node.kind === 'ref') {
        const target = this.definitions.get(node);
        // A function or the like is named for each member that has it, though all share one definition.
        const isNew = !seen.has(target) || target.type.kind === 'unreadable';
        if (isNew && !this.clean.has(target)) queue.push({ node: target.type, path });
        seen.add(target);
      } else if (!(node.kind === 'object' && node.ruledMembers && direction === 'params')) {
        eachPart(node, (part, step) => queue.push({ node: part, path: path + step }));
      }
    }
    if (found.length === 0) for (const definition of seen) this.clean.add(definition);
    return sortedBy(found, ({ path, reason }) => [path, reason]);
  }

  /** The type itself, or `unreadable` in place of the whole if any part of it is. */
  readable(type: TypeNode, direction: WireDirection): TypeNode {
    const [first] = this.find(type, direction);
    if (!first) return type;
    return {
      kind: 'unreadable',
      reason: first.path ? `${first.path.replace(/^\./, '')} is ${first.reason}` : first.reason,
    };
  }
}
