import type TS from 'typescript';
import type { BorrowedRules } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { sortedBy } from '../order.js';
import { type AppSource, isDeclaredOnly, writtenName } from '../source/app-source.js';
import { decoratorsOf } from '../source/decorators.js';
import { branchesOf, isPackageObject, memberDeclarations } from './checker-types.js';
import { classRules } from './class-rules.js';
import { declaringClass, isRule, type WireMember, wireMembers } from './members.js';

/** For a type that is made from classes, such as `Partial<User>`: the classes whose rules hold for its members. */
export function borrowedRules(source: AppSource, members: WireMember[]): BorrowedRules[] | undefined {
  const names = new Map<TS.ClassLikeDeclaration, string[]>();
  for (const member of members)
    for (const owner of ruleOwners(source, member)) names.set(owner, [...(names.get(owner) ?? []), member.symbol.name]);
  const all = [...names].flatMap(([owner, holdFor]): BorrowedRules[] => {
    const type = instanceType(source, owner);
    const own = wireMembers(source, type, 'params');
    const rules = classRules(source, type, own.ruled);
    if (!rules.ruledMembers && !rules.isCompiled) return [];
    const declared = own.members.map(({ symbol, isOptional }) => ({
      name: symbol.name,
      optional: isOptional || undefined,
    }));
    return [{ holdFor, className: writtenName(owner), declared, ...rules }];
  });
  return all.length > 0 ? sortedBy(all, ({ className = '', holdFor }) => [className, holdFor[0]]) : undefined;
}

/** Of a class and its bases, it is the nearest with a rule on the member. An intersection may have several. */
function ruleOwners(source: AppSource, { symbol, declarations }: WireMember): TS.ClassLikeDeclaration[] {
  const seen = new Set<TS.Declaration>();
  return declarations.flatMap((declaration) => {
    const owner = declaringClass(declaration);
    if (!owner || seen.has(declaration) || !keepsType(source, symbol, declaration, declarations.length > 1)) return [];
    const lineage = memberDeclarations(source, instanceType(source, owner), symbol.name);
    for (const each of lineage) seen.add(each);
    const ruled = lineage.find((each) => isDeclaredOnly(each) || decoratorsOf(source, each).some(isRule));
    return (ruled && declaringClass(ruled)) ?? [];
  });
}

/** The rules are not meant for what a mapped type puts in the value's place, such as an order or a filter's operator. */
function keepsType(source: AppSource, member: TS.Symbol, declaration: TS.Declaration, isRedeclared: boolean): boolean {
  const { checker } = source;
  const declared = checker.getNonNullableType(checker.getTypeAtLocation(declaration));
  if (declared.flags & ts.TypeFlags.Instantiable) return true;
  return branchesOf(checker.getNonNullableType(checker.getTypeOfSymbol(member))).every(
    (branch) =>
      ((isRedeclared || !branch.isLiteral()) && checker.isTypeAssignableTo(branch, declared)) ||
      branchesOf(declared).some((each) => checker.isTypeAssignableTo(each, branch)) ||
      isPackageObject(source, branch),
  );
}

function instanceType({ checker }: AppSource, owner: TS.ClassLikeDeclaration): TS.Type {
  return checker.getDeclaredTypeOfSymbol(checker.getTypeAtLocation(owner).symbol);
}
