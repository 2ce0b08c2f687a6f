import type { TypeNode } from '../../../protocol/types-file/format.js';
import { sortedBy } from '../order.js';
import { unionOf } from './definitions.js';

/** One flat union without repeats, in an order that does not depend on the compiler's. */
export function normalUnion(given: TypeNode[]): TypeNode {
  const flat = given.flatMap((node) => (node.kind === 'union' ? node.of : node));
  if (flat.some(({ kind }) => kind === 'unknown')) return { kind: 'unknown' };
  const branches: TypeNode[] = flat.filter(({ kind }) => kind !== 'enum' && kind !== 'never');
  const values = new Set(flat.flatMap((node) => (node.kind === 'enum' ? node.values : [])));
  if ((values.has(true) && values.has(false)) || branches.some(({ kind }) => kind === 'boolean')) {
    values.delete(true);
    values.delete(false);
    branches.push({ kind: 'boolean' });
  }
  if (values.size > 0) {
    branches.push({
      kind: 'enum',
      values: sortedBy(values, (value) => [typeof value, typeof value === 'boolean' ? 0 : value]),
    });
  }
  const distinct = new Map(branches.map((node) => [JSON.stringify(node), node]));
  const isEmptyValue = ({ kind }: TypeNode): boolean => kind === 'null' || kind === 'undefined';
  return unionOf(sortedBy(distinct, ([text, node]) => [Number(isEmptyValue(node)), text]).map(([, node]) => node));
}
