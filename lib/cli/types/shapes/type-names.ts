import type TS from 'typescript';
import { ts } from '../compiler.js';
import { type AppSource, writtenName } from '../source/app-source.js';
import { branchesOf, objectFlagsOf } from './checker-types.js';
import type { TypeScope, WrittenTypes } from './written-types.js';

const MAX_DEPTH = 3;
const MAX_BRANCHES = 3;

/** The class, interface, enum or alias that gives a type its name. */
export function namingDeclaration(type: TS.Type): TS.Declaration | undefined {
  const declared = type
    .getSymbol()
    ?.declarations?.find(
      (node) => ts.isClassLike(node) || ts.isInterfaceDeclaration(node) || ts.isEnumDeclaration(node),
    );
  return type.aliasSymbol?.declarations?.find(ts.isTypeAliasDeclaration) ?? declared;
}

/** A name such as `PageOrder` for `Page<Order>`. It need not be unique. */
export function wantedName(
  source: AppSource,
  written: WrittenTypes,
  type: TS.Type,
  scope?: TypeScope,
  depth = 0,
): string {
  const { checker } = source;
  const nameOf = (inner: TS.Type): string =>
    depth < MAX_DEPTH ? wantedName(source, written, inner, undefined, depth + 1) : '';
  if (!type.aliasSymbol && checker.isArrayType(type))
    return `${nameOf(checker.getTypeArguments(type as TS.TypeReference)[0])}List`;
  const declaration = namingDeclaration(type);
  if (declaration) {
    const parameters = (declaration as TS.InterfaceDeclaration).typeParameters ?? [];
    const names = typeArgumentsOf(checker, type)
      .slice(0, parameters.length)
      .map((argument, index) => {
        const given = scope?.get(parameters[index]);
        const [only, ...more] = written.alternatives(given ? [given] : []);
        return (only && more.length === 0 && written.plainAlias(only)?.name.text) || nameOf(argument);
      });
    return (writtenName(declaration) ?? 'Object') + names.map(capitalized).join('');
  }
  if (type.flags & ts.TypeFlags.Boolean) return 'Boolean';
  if (type.isUnion())
    return type.types.length > MAX_BRANCHES ? 'Union' : branchesOf(type).map(nameOf).map(capitalized).sort().join('Or');
  if (type.isIntersection()) return type.types.map(nameOf).map(capitalized).join('And');
  if (type.isStringLiteral() || type.isNumberLiteral()) return capitalized(String(type.value).slice(0, 20));
  if (type.flags & ts.TypeFlags.StringLike) return 'String';
  if (type.flags & ts.TypeFlags.Instantiable) return '';
  return capitalized((type as { intrinsicName?: string }).intrinsicName ?? 'Object');
}

function typeArgumentsOf(checker: TS.TypeChecker, type: TS.Type): readonly TS.Type[] {
  if (type.aliasSymbol) return type.aliasTypeArguments ?? [];
  if (!(objectFlagsOf(type) & ts.ObjectFlags.Reference)) return [];
  const reference = type as TS.TypeReference;
  return checker.getTypeArguments(reference).slice(reference.target.outerTypeParameters?.length ?? 0);
}

function capitalized(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}
