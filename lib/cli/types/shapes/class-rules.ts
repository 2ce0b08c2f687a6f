import type TS from 'typescript';
import type { ObjectNode } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { type AppSource, isDeclaredOnly, writtenName } from '../source/app-source.js';
import { decoratorsOf, isKnownPackage } from '../source/decorators.js';
import { baseTypesOf } from './checker-types.js';
import { isRule } from './members.js';

type ClassRules = Pick<ObjectNode, 'ruledMembers' | 'isCompiled' | 'ruledBases'>;

/** What the server needs to find a class's rules. class-validator knows only the classes that have one of their own. */
export function classRules(source: AppSource, type: TS.Type, ruled: string[]): ClassRules {
  const lineage = lineageOf(source, type);
  const nearest = lineage.findIndex((node) => showsRule(source, node));
  const owners = (nearest < 0 ? lineage : lineage.slice(0, nearest + 1)).filter(
    (node, index) => index === nearest || isDeclaredOnly(node),
  );
  const bases = owners.filter((node) => node !== lineage[0]).flatMap((node) => writtenName(node) ?? []);
  return {
    ruledMembers: ruled.length > 0 ? ruled : undefined,
    isCompiled: (ruled.length === 0 && owners.some(isDeclaredOnly)) || undefined,
    ruledBases: bases.length > 0 ? bases : undefined,
  };
}

/** A class and its bases, nearest first. It ends at one such as `PartialType(Line)`, whose rules are not those of `Line`. */
function lineageOf(source: AppSource, type: TS.Type): TS.ClassLikeDeclaration[] {
  const node = type.getSymbol()?.declarations?.find(ts.isClassLike);
  if (!node || (isDeclaredOnly(node) && isKnownPackage(source, node))) return [];
  const [base, other] = baseTypesOf(source, type);
  return base && !other ? [node, ...lineageOf(source, base)] : [node];
}

function showsRule(source: AppSource, { members }: TS.ClassLikeDeclaration): boolean {
  return members.some((member) => decoratorsOf(source, member).some(isRule));
}
