import type { ResolvedNode } from './types-file.js';

/** The JSON types in which a value of this type may be sent. The type is no union. */
export function jsonKindsOf(node: ResolvedNode): string[] {
  switch (node.kind) {
    case 'enum':
      return node.values.map((value) => typeof value);
    case 'date':
    case 'bytes':
      return ['string'];
    case 'bigint':
      return ['string', 'number'];
    case 'undefined':
      return ['null'];
    case 'set':
    case 'tuple':
      return ['array'];
    case 'map':
      return ['object'];
    case 'unknown':
    case 'unreadable':
    case 'toJSON':
      return ['string', 'number', 'boolean', 'null', 'array', 'object'];
    default:
      return [node.kind];
  }
}
