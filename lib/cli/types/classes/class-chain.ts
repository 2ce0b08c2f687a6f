import type TS from 'typescript';
import { ts } from '../compiler.js';
import { baseTypesOf } from '../shapes/checker-types.js';
import { type AppSource, writtenName } from '../source/app-source.js';
import { calledBy, followNames, returnedBy, type SourceValue } from '../source/values.js';

/** A class, with the arguments of the mixin that made it. */
export interface ChainLink extends SourceValue {
  node: TS.ClassLikeDeclaration;
}

const MAX_CALLS = 10;

export function instanceTypeOf({ checker }: AppSource, node: TS.ClassLikeDeclaration): TS.Type {
  return checker.getDeclaredTypeOfSymbol(checker.getTypeAtLocation(node).symbol);
}

/** A class and its ancestors, nearest first. */
export function classChain(source: AppSource, node: TS.ClassLikeDeclaration): ChainLink[] {
  const chain: ChainLink[] = [{ node }];
  for (const link of chain) {
    const base = link.node.heritageClauses?.find(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)?.types[0];
    if (!base) continue;
    const written = classOf(source, { node: base, args: link.args });
    const found = written ? [written] : classesIn(baseTypesOf(source, instanceTypeOf(source, link.node)));
    chain.push(...found.filter((each) => !chain.some((known) => known.node === each.node)));
  }
  return chain;
}

/** The class that an expression gives. A mixin is followed through its source, since its type often hides the class. */
export function classOf(source: AppSource, given: SourceValue, calls = 0): ChainLink | undefined {
  const value = followNames(source, given);
  const { node, args } = value;
  if (ts.isClassLike(node)) return { node, args };
  if (!ts.isCallExpression(node) || calls > MAX_CALLS) return undefined;
  const called = calledBy(source, node, value);
  if (called) {
    return returnedBy(called.node)
      .map((returned) => classOf(source, { node: returned, args: called.args }, calls + 1))
      .find(Boolean);
  }
  const isNestMixin =
    writtenName(followNames(source, { node: node.expression, args }).node as TS.Declaration) === 'mixin';
  return isNestMixin && node.arguments.length === 1
    ? classOf(source, { node: node.arguments[0], args }, calls + 1)
    : undefined;
}

export function classesIn(types: readonly TS.Type[]): ChainLink[] {
  return types.flatMap((type) => {
    if (type.isUnionOrIntersection()) return classesIn(type.types);
    const node = type.getSymbol()?.declarations?.find(ts.isClassLike);
    return node ? [{ node }] : [];
  });
}
