import type { ResolvedNode, TypesFile } from '../../protocol/types-file/types-file.js';

/** A member whose literal value tells the branches of a union apart. */
export interface UnionTag {
  name: string;
  /** For each value, the indexes of the branches that have it. */
  branches: Map<unknown, number[]>;
}

/** The required member of all these objects that tells most of them apart, if one does. */
export function findTag(file: TypesFile, nodes: readonly ResolvedNode[]): UnionTag | undefined {
  const [first] = nodes;
  let best: UnionTag | undefined;
  for (const { name } of nodes.length > 1 && first.kind === 'object' ? first.members : []) {
    const literals = nodes.map((node) => {
      const member = node.kind === 'object' ? node.members.find((other) => other.name === name) : undefined;
      const type = member && !member.optional ? file.resolve(member.type) : undefined;
      return type?.kind === 'enum' ? type.values : [];
    });
    if (literals.some((values) => values.length === 0)) continue;
    const branches = new Map<unknown, number[]>();
    for (const [index, values] of literals.entries())
      for (const value of values) branches.set(value, [...(branches.get(value) ?? []), index]);
    if (largest(branches) < (best ? largest(best.branches) : nodes.length)) best = { name, branches };
  }
  return best;
}

function largest(branches: UnionTag['branches']): number {
  return Math.max(...[...branches.values()].map(({ length }) => length));
}
