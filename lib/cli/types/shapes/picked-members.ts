import type TS from 'typescript';
import { ts } from '../compiler.js';
import type { AppSource } from '../source/app-source.js';
import { baseTypesOf, branchesOf } from './checker-types.js';

/** Whether a `Pick` that the type is made from asks for the member by name, as in `Partial<Pick<User, 'password'>>`. */
export function isPicked(source: AppSource, type: TS.Type, name: string, seen = new Set<TS.Type>()): boolean {
  if (seen.has(type) || !type.getProperty(name)) return false;
  seen.add(type);
  const isPickedIn = (part: TS.Type): boolean => isPicked(source, part, name, seen);
  const picks = (alias: TS.Symbol | undefined, args: readonly TS.Type[]): boolean =>
    alias?.name === 'Pick' && args.length === 2
      ? branchesOf(args[1]).some((key) => key.isStringLiteral() && key.value === name)
      : args.some(isPickedIn);
  if (picks(type.aliasSymbol, type.aliasTypeArguments ?? []) || baseTypesOf(source, type).some(isPickedIn)) return true;

  // The checker knows `type Login = Pick<User, 'password'>` as `Login` alone.
  const written = type.aliasSymbol?.declarations?.find(ts.isTypeAliasDeclaration)?.type;
  if (!written || !ts.isTypeReferenceNode(written)) return false;
  const args = (written.typeArguments ?? []).map((node) => source.checker.getTypeFromTypeNode(node));
  return picks(source.symbolAt(written.typeName), args);
}
