import type TS from 'typescript';
import { ts } from '../compiler.js';
import {
  baseTypesOf,
  branchesOf,
  forEachTypes,
  hasMethods,
  signaturesOf,
  symbolMember,
} from '../shapes/checker-types.js';
import type { WrittenType, WrittenTypes } from '../shapes/written-types.js';
import { type AppSource, OWN_PACKAGE } from '../source/app-source.js';

const MAX_WRAPPERS = 4;

/** What a return type delivers: without promises and streams around it, and without a returned `RpcError`. */
export function deliveredTypes(source: AppSource, type: TS.Type, mayStream: boolean, depth = 0): TS.Type[] {
  const branches = branchesOf(type);
  const delivered = branches.flatMap((branch) => {
    if (isRpcError(source, branch)) return [];
    const inner = depth < MAX_WRAPPERS ? wrappedTypes(source, branch, mayStream) : undefined;
    return inner?.flatMap((each) => deliveredTypes(source, each, mayStream, depth + 1)) ?? [branch];
  });
  // A union that is unchanged keeps its name.
  return delivered.length === branches.length && delivered.every((each, index) => each === branches[index])
    ? [type]
    : delivered;
}

/** The same for the syntax of a return type. */
export function deliveredSyntax(
  source: AppSource,
  written: WrittenTypes,
  all: WrittenType[],
  depth = 0,
): WrittenType[] {
  const isWrapper = ({ node }: WrittenType): boolean =>
    !!wrappedTypes(source, source.checker.getTypeFromTypeNode(node), true);
  const alternatives = written.alternatives(all);
  if (depth >= MAX_WRAPPERS || !alternatives.some(isWrapper)) return all;
  return alternatives.flatMap((each) => {
    if (!isWrapper(each)) return [each];
    const [argument] = (each.node as TS.NodeWithTypeArguments).typeArguments ?? [];
    return deliveredSyntax(
      source,
      written,
      argument ? [{ node: argument, scope: each.scope }] : written.of(written.plainAlias(each)),
      depth + 1,
    );
  });
}

function wrappedTypes(source: AppSource, type: TS.Type, mayStream: boolean): TS.Type[] | undefined {
  const { checker } = source;
  if (!(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return undefined;
  if (hasMethods(source, type, 'then')) return [checker.getAwaitedType(type) ?? type];
  if (hasMethods(source, type, 'subscribe', 'pipe', 'forEach')) return forEachTypes(source, type).slice(0, 1);
  const iterator = mayStream && signaturesOf(source, symbolMember(type, 'asyncIterator'))[0]?.getReturnType();
  const next = iterator && signaturesOf(source, iterator.getProperty('next'))[0]?.getReturnType();
  if (!next) return undefined;
  return branchesOf(checker.getAwaitedType(next) ?? next).flatMap((step) => {
    const [done, value] = ['done', 'value'].map((name) => step.getProperty(name));
    return value && !(done && checker.typeToString(checker.getTypeOfSymbol(done)) === 'true')
      ? [checker.getTypeOfSymbol(value)]
      : [];
  });
}

function isRpcError(source: AppSource, type: TS.Type): boolean {
  const symbol = type.getSymbol();
  if (
    symbol?.name === 'RpcError' &&
    symbol.valueDeclaration &&
    source.packageOf(symbol.valueDeclaration).name === OWN_PACKAGE
  )
    return true;
  return baseTypesOf(source, type).some((base) => isRpcError(source, base));
}
