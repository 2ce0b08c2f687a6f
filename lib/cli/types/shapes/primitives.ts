import type TS from 'typescript';
import type { TypeNode } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { isUndefinedType, isUnresolved } from './checker-types.js';

const NUMBER = String.raw`[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?`;
const ANY = String.raw`[\s\S]`;

export const UNRESOLVED: TypeNode = { kind: 'unreadable', reason: 'a type that cannot be resolved' };

/** A branded primitive without its brand. Any other type stays as it is. */
export function unbranded(type: TS.Type): TS.Type {
  return (
    (type.isIntersection() &&
      type.types.find(
        ({ flags }) => !(flags & (ts.TypeFlags.Object | ts.TypeFlags.NonPrimitive | ts.TypeFlags.TypeParameter)),
      )) ||
    type
  );
}

/** Gives `undefined` for a type that is not primitive. */
export function primitiveNode(type: TS.Type): TypeNode | undefined {
  const { flags } = type;
  const { TypeFlags } = ts;
  if (isUnresolved(type)) return UNRESOLVED;
  if (flags & (TypeFlags.Any | TypeFlags.Unknown)) return { kind: 'unknown' };
  if (flags & TypeFlags.Never) return { kind: 'never' };
  if (flags & TypeFlags.Null) return { kind: 'null' };
  if (isUndefinedType(type)) return { kind: 'undefined' };
  if (type.isStringLiteral() || type.isNumberLiteral()) {
    return type.value === Infinity || type.value === -Infinity
      ? { kind: 'never' }
      : { kind: 'enum', values: [type.value || (type.isNumberLiteral() ? 0 : '')] };
  }
  if (flags & TypeFlags.BooleanLiteral)
    return { kind: 'enum', values: [(type as { intrinsicName?: string }).intrinsicName === 'true'] };
  if (flags & TypeFlags.StringLike) return { kind: 'string', pattern: patternOf(type) };
  if (flags & TypeFlags.NumberLike) return { kind: 'number' };
  if (flags & TypeFlags.BigIntLiteral) {
    const { negative, base10Value } = (type as TS.BigIntLiteralType).value;
    const value = Number(BigInt(`${negative ? '-' : ''}${base10Value}`));
    if (Number.isSafeInteger(value)) return { kind: 'bigint', minimum: value, maximum: value };
  }
  if (flags & TypeFlags.BigIntLike) return { kind: 'bigint' };
  if (flags & TypeFlags.ESSymbolLike) return { kind: 'unreadable', reason: 'a symbol' };
  if (!(flags & TypeFlags.NonPrimitive)) return undefined;
  const anything: TypeNode = { kind: 'unknown' };
  return {
    kind: 'union',
    of: [
      { kind: 'array', items: anything },
      { kind: 'object', members: [], others: anything },
    ],
  };
}

/** The pattern of a template, or of a number that is used as a key. Any other type has none. */
export function patternOf(type: TS.Type): string | undefined {
  if (type.flags & ts.TypeFlags.NumberLike) return `^${NUMBER}$`;
  if (!(type.flags & ts.TypeFlags.TemplateLiteral)) return undefined;
  const { texts, types } = type as TS.TemplateLiteralType;
  const spans = types.map((span, index) => spanPattern(unbranded(span), texts[index + 1], index === types.length - 1));
  return `^${escaped(texts[0])}${spans.join('')}$`;
}

/** A span ends at the first place that it can, as in TypeScript. So no input makes the pattern backtrack for long. */
function spanPattern({ flags }: TS.Type, after: string, isLast: boolean): string {
  const next = escaped(after);
  if (!isLast && after === '') return flags & (ts.TypeFlags.NumberLike | ts.TypeFlags.BigIntLike) ? '\\d' : ANY;
  if (flags & ts.TypeFlags.NumberLike) return NUMBER + next;
  if (flags & ts.TypeFlags.BigIntLike) return `-?\\d+${next}`;
  if (isLast) return `${ANY}*${next}`;
  return after.length === 1 ? `[^${next}]*${next}` : `(?:(?!${next})${ANY})*${next}`;
}

function escaped(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}
