import type TS from 'typescript';
import type { MemberEntry } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import type { AppSource } from '../source/app-source.js';
import { decoratorsOf } from '../source/decorators.js';

/**
 * The constant that a class sets a member to. The server has no constructor for a class without rules, unless decorator
 * metadata names it, and fills this in itself.
 */
export function constantDefault(source: AppSource, declarations: TS.Declaration[]): MemberEntry['default'] {
  const [member] = declarations;
  if (!member || !ts.isPropertyDeclaration(member) || !member.initializer) return undefined;
  // A constructor may set another value, and a `@Transform` would take the default for one that was sent.
  if (member.parent.members.some(ts.isConstructorDeclaration)) return undefined;
  if (declarations.some((each) => decoratorsOf(source, each).some(({ name }) => name === 'Transform')))
    return undefined;

  const { initializer } = member;
  if (ts.isArrayLiteralExpression(initializer)) return initializer.elements.length === 0 ? [] : undefined;
  if (initializer.kind === ts.SyntaxKind.NullKeyword) return null;
  const type = source.checker.getTypeAtLocation(initializer);
  if (type.isStringLiteral() || (type.isNumberLiteral() && Number.isFinite(type.value))) return type.value;
  return type.flags & ts.TypeFlags.BooleanLiteral ? source.checker.typeToString(type) === 'true' : undefined;
}
