import type TS from 'typescript';
import { ts } from '../compiler.js';
import { sortedBy } from '../order.js';
import { type AppSource, hasModifier, writtenName } from '../source/app-source.js';
import { type AppliedDecorator, decoratorsOf } from '../source/decorators.js';
import { followNames, optionOf } from '../source/values.js';
import { baseTypesOf, memberDeclarations } from './checker-types.js';
import type { WireDirection } from './definitions.js';
import { isPicked } from './picked-members.js';

export interface WireMember {
  symbol: TS.Symbol;
  /** Its own declarations first, then those that it overrides. */
  declarations: TS.Declaration[];
  /** It may be missing on the wire, whatever its type says. */
  isOptional: boolean;
}

/** The members of an object type that cross the wire in one direction, and those that have class-validator rules. */
export function wireMembers(
  source: AppSource,
  type: TS.Type,
  direction: WireDirection,
): { members: WireMember[]; ruled: string[] } {
  const owner = type.getSymbol()?.declarations?.find(ts.isClassLike);
  const transformer = (applied: AppliedDecorator[], name: string): AppliedDecorator | undefined =>
    applied.find(
      (each) => each.from.name === 'class-transformer' && each.name === name && holdsFor(source, each, direction),
    );
  const members: WireMember[] = [];
  const ruled: string[] = [];

  for (const symbol of inStableOrder(source, type.getProperties())) {
    // These are the checker's names for a symbol and for a #member.
    if (/^__[@#]/.test(String(symbol.escapedName))) continue;
    const declarations = memberDeclarations(source, type, symbol.name);
    const applied = declarations.flatMap((declaration) => decoratorsOf(source, declaration));
    if (owner && applied.some(isRule)) ruled.push(symbol.name);
    const exposed = transformer(applied, 'Expose');
    const isBorrowed = !owner && direction === 'params';
    const home = isBorrowed ? declarations.map(declaringClass).find(Boolean) : owner;
    const isExcluded =
      transformer(applied, 'Exclude') ?? (home && !exposed && transformer(decoratorsOf(source, home), 'Exclude'));
    // Params of a type such as `Pick<User, 'password'>` ask for the member, and never pass through the class.
    if (isExcluded && !(isBorrowed && isPicked(source, type, symbol.name))) continue;
    if (!isData(symbol, direction, !!exposed)) continue;

    const hasDefault =
      !!owner &&
      declarations.some(
        (each) =>
          ts.hasOnlyExpressionInitializer(each) &&
          ts.isClassLike(ts.isParameter(each) ? each.parent.parent : each.parent) &&
          each.initializer,
      );
    const isSometimesExposed =
      !!exposed &&
      ['groups', 'since', 'until'].some((name) => optionOf(source, exposed.args[0] ?? 'absent', name) !== 'absent');
    const isOptional =
      (symbol.flags & ts.SymbolFlags.Optional) !== 0 || (direction === 'params' ? hasDefault : isSometimesExposed);
    members.push({ symbol, declarations, isOptional });
  }
  return { members, ruled };
}

/** The class that declares a member, also as a parameter of its constructor. */
export function declaringClass(member: TS.Declaration): TS.ClassLikeDeclaration | undefined {
  const container = ts.isParameter(member) ? member.parent.parent : member.parent;
  return ts.isClassLike(container) ? container : undefined;
}

function isData({ declarations = [] }: TS.Symbol, direction: WireDirection, isExposed: boolean): boolean {
  const [first] = declarations;
  if (!first) return true;
  if (hasModifier(first, ts.ModifierFlags.NonPublicAccessibilityModifier)) return false;
  if (!ts.isClassLike(first.parent))
    return direction === 'params' || !(ts.isMethodSignature(first) || ts.isMethodDeclaration(first));
  if (ts.isAccessor(first)) return direction === 'params' ? declarations.some(ts.isSetAccessor) : isExposed;
  return !ts.isMethodDeclaration(first) && !(ts.isPropertyDeclaration(first) && ts.isFunctionLike(first.initializer));
}

export function isRule({ name, from }: AppliedDecorator): boolean {
  // A function such as `isEmail` checks a value, and adds no rule.
  if (from.name === 'class-validator') return /^[A-Z]/.test(name) || name === 'registerDecorator';
  return from.uses.includes('class-validator') && /^Is[A-Z]/.test(name);
}

function holdsFor(source: AppSource, { args }: AppliedDecorator, direction: WireDirection): boolean {
  const isSet = (name: string): boolean => {
    const value = optionOf(source, args[0] ?? 'absent', name);
    return typeof value === 'object' && followNames(source, value).node.kind === ts.SyntaxKind.TrueKeyword;
  };
  const [toClass, toPlain] = [isSet('toClassOnly'), isSet('toPlainOnly')];
  return toClass === toPlain || toClass === (direction === 'params');
}

/** The checker's order for a mapped type depends on what it has seen before. The order in the source does not. */
function inStableOrder(source: AppSource, symbols: TS.Symbol[]): TS.Symbol[] {
  const containerOf = (symbol: TS.Symbol): TS.Node | undefined => {
    const [first] = symbol.declarations ?? [];
    return first && (ts.isParameter(first) ? first.parent.parent : first.parent);
  };
  const ranks = new Map<TS.Node | undefined, (string | number)[]>();
  for (const symbol of sortedBy(symbols, ({ name }) => [name])) {
    const container = containerOf(symbol);
    if (ranks.has(container)) continue;
    const isNamed = container && (ts.isClassLike(container) || ts.isInterfaceDeclaration(container));
    ranks.set(
      container,
      isNamed
        ? [0, depthOf(source, source.checker.getTypeAtLocation(container)), writtenName(container) ?? '', symbol.name]
        : [1, 0, '', symbol.name],
    );
  }
  return sortedBy(symbols, (symbol) => [
    ...ranks.get(containerOf(symbol))!,
    symbol.declarations?.[0]?.pos ?? 0,
    symbol.name,
  ]);
}

function depthOf(source: AppSource, type: TS.Type): number {
  return Math.max(0, ...baseTypesOf(source, type).map((base) => depthOf(source, base) + 1));
}
