import type TS from 'typescript';
import type { Comment, TypeNode } from '../../../protocol/types-file/format.js';
import type { LimitTag } from '../source/doc-comments.js';

export type WireDirection = 'params' | 'result';

/** A type that has been met. Until the file is put together, a `ref` names one of these by its number. */
export interface Definition extends Comment {
  /** The name that it would like to have. */
  name: string;
  /** It has no declared name, so it is written out where it is used unless it contains itself. */
  isInline: boolean;
  type: TypeNode;
  direction?: WireDirection;
  declaration?: TS.Node;
  /** The tags that are still to be applied to `type`. */
  tags?: LimitTag[];
  /** A tag that does not fit is no fault, as on a member whose type a mapped type has replaced. */
  mayIgnoreTags?: boolean;
  /** The generic declaration of which it is an instance. */
  generic?: object;
}

interface PendingDefinition {
  definition: Definition;
  read: () => TypeNode;
  /** The instances of generics that led to it, without a plain named type between them. */
  ancestors: Definition[];
}

const MAX_NESTING = 150;

/** Reads each type once, from a list and not by recursion, since entities may form a chain of any length. */
export class Definitions {
  private readonly all: Definition[] = [];
  private readonly refs = new Map<string, TypeNode>();
  private readonly pending: PendingDefinition[] = [];
  private readonly endless = new Set<Definition>();
  private ancestors: Definition[] = [];

  get(ref: { name: string }): Definition {
    return this.all[Number(ref.name)];
  }

  define(
    identity: string,
    direction: WireDirection,
    describe: () => Omit<Definition, 'type'>,
    read: () => TypeNode,
  ): TypeNode {
    const key = `${direction} ${identity}`;
    let ref = this.refs.get(key);
    if (!ref) {
      const definition: Definition = { ...describe(), direction, type: { kind: 'unknown' } };
      this.refs.set(key, (ref = this.add(definition)));
      this.pending.push({ definition, read, ancestors: definition.generic ? this.ancestors : [] });
    }
    return ref;
  }

  /** The type as its tags narrow it. They are applied later, when every type that they reach has been read. */
  tagged(type: TypeNode, tags: LimitTag[], mayIgnoreTags = false): TypeNode {
    return tags.length === 0 ? type : this.add({ name: 'Value', isInline: true, type, tags, mayIgnoreTags });
  }

  /** Reads the types that have been met, and those that they lead to. */
  readAll(): readonly Definition[] {
    for (let next = this.pending.pop(); next; next = this.pending.pop()) {
      const { definition, read, ancestors } = next;
      const [outermost, ...nested] = ancestors.filter(({ generic }) => generic === definition.generic);
      if (nested.length > MAX_NESTING) this.endless.add(outermost);
      this.ancestors = [...ancestors, definition];
      if (this.endless.has(outermost)) definition.type = outermost.type = ENDLESS;
      else definition.type = read();
    }
    this.ancestors = [];
    return this.all;
  }

  private add(definition: Definition): TypeNode {
    return { kind: 'ref', name: String(this.all.push(definition) - 1) };
  }
}

const ENDLESS: TypeNode = { kind: 'unreadable', reason: 'a generic type that expands without end' };

/** A copy of the node in which each type directly inside it is replaced. `step` is how a path gets there. */
export function mapParts(node: TypeNode, replace: (part: TypeNode, step: string) => TypeNode): TypeNode {
  switch (node.kind) {
    case 'array':
    case 'set':
      return { ...node, items: replace(node.items, '[]') };
    case 'tuple': {
      const items = node.items.map((item, index) => replace(item, `[${index}]`));
      return { ...node, items, rest: node.rest && replace(node.rest, '[]') };
    }
    case 'map':
      return { ...node, values: replace(node.values, '[key]') };
    case 'object': {
      const members = node.members.map((member) => ({ ...member, type: replace(member.type, `.${member.name}`) }));
      return { ...node, members, others: node.others && replace(node.others, '[key]') };
    }
    case 'union':
      return { ...node, of: node.of.map((branch) => replace(branch, '')) };
    case 'toJSON':
      return { ...node, of: replace(node.of, '.toJSON()') };
    default:
      return node;
  }
}

export function eachPart(node: TypeNode, visit: (part: TypeNode, step: string) => void): void {
  mapParts(node, (part, step) => {
    visit(part, step);
    return part;
  });
}

export function unionOf(branches: TypeNode[]): TypeNode {
  return branches.length === 1
    ? branches[0]
    : branches.length === 0
      ? { kind: 'never' }
      : { kind: 'union', of: branches };
}
