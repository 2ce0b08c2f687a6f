import type TS from 'typescript';
import { ts } from '../compiler.js';
import { type AppSource, isInstalled, writtenName } from '../source/app-source.js';

export function branchesOf(type: TS.Type): readonly TS.Type[] {
  return type.isUnion() ? type.types : [type];
}

export function isUndefinedType(type: TS.Type): boolean {
  return (type.flags & (ts.TypeFlags.Undefined | ts.TypeFlags.Void)) !== 0;
}

/** What the checker gives for a name that it cannot find. It would pass for `any`. */
export function isUnresolved(type: TS.Type): boolean {
  return (type.flags & ts.TypeFlags.Any) !== 0 && (type as { intrinsicName?: string }).intrinsicName !== 'any';
}

/** Whether the syntax has a name that nothing declares. `Partial<Missing>` hides that from `isUnresolved`. */
export function namesMissingType(source: AppSource, node: TS.Node): boolean {
  if (ts.isTypeLiteralNode(node) || ts.isObjectLiteralExpression(node) || ts.isFunctionLike(node)) return false;
  if (!ts.isIdentifier(node)) return !!ts.forEachChild(node, (child) => namesMissingType(source, child));
  if (ts.isNamedTupleMember(node.parent) || node.text === 'const' || node.text === 'globalThis') return false;
  const symbol = source.symbolAt(node);
  return !symbol || (!symbol.declarations?.length && isUnresolved(source.checker.getTypeAtLocation(node)));
}

export function objectFlagsOf(type: TS.Type): number {
  return type.flags & ts.TypeFlags.Object ? (type as TS.ObjectType).objectFlags : 0;
}

export function baseTypesOf({ checker }: AppSource, type: TS.Type): readonly TS.Type[] {
  if (type.isIntersection()) return type.types;
  const declared = objectFlagsOf(type) & ts.ObjectFlags.Reference ? (type as TS.TypeReference).target : type;
  return declared.isClassOrInterface() ? checker.getBaseTypes(declared) : [];
}

/** A member's declarations, and then those that it overrides. */
export function memberDeclarations(source: AppSource, type: TS.Type, name: string): TS.Declaration[] {
  const own = type.getProperty(name)?.declarations ?? [];
  return [...new Set([...own, ...baseTypesOf(source, type).flatMap((base) => memberDeclarations(source, base, name))])];
}

export function signaturesOf({ checker }: AppSource, member: TS.Symbol | undefined): readonly TS.Signature[] {
  return member ? checker.getNonNullableType(checker.getTypeOfSymbol(member)).getCallSignatures() : [];
}

export function hasMethods(source: AppSource, type: TS.Type, ...names: string[]): boolean {
  return names.every((name) => signaturesOf(source, type.getProperty(name)).length > 0);
}

/** A member whose key is a well-known symbol, such as `iterator`. */
export function symbolMember(type: TS.Type, name: string): TS.Symbol | undefined {
  return type.getProperties().find(({ escapedName }) => String(escapedName).startsWith(`__@${name}@`));
}

/** The built-in type that declares a member. This also knows a subclass, a brand or a `Readonly` of that type. */
export function builtInOwner(source: AppSource, type: TS.Type, member: string): string | undefined {
  const declaration = memberDeclarations(source, type, member).find((each) => source.isBuiltIn(each));
  return declaration && writtenName(declaration.parent as TS.Declaration)?.replace(/^Readonly/, '');
}

/** The types that `forEach` gives to its callback: a value, and for a map its key. */
export function forEachTypes(source: AppSource, type: TS.Type): TS.Type[] {
  const [callback] = signaturesOf(source, type.getProperty('forEach'))[0]?.parameters ?? [];
  return signaturesOf(source, callback)[0]?.parameters.map((each) => source.checker.getTypeOfSymbol(each)) ?? [];
}

/** Whether it is a package's object with behaviour, such as a `Decimal`, that JSON could never give to a handler. */
export function isPackageObject(source: AppSource, type: TS.Type): boolean {
  const declarations = type.getSymbol()?.declarations ?? [];
  const isOfPackage = (node: TS.Node): boolean => isInstalled(node) && !ts.isMappedTypeNode(node);
  if (!declarations.some(isOfPackage)) return false;
  if (declarations.some(ts.isClassLike)) return hasMethods(source, type, 'toJSON');
  return type
    .getProperties()
    .some((member) =>
      member.declarations?.some(
        (each) => (ts.isMethodSignature(each) || ts.isMethodDeclaration(each)) && !source.isBuiltIn(each),
      ),
    );
}

/** Names what an object type is, if JSON cannot carry it. */
export function obstacleOf(source: AppSource, type: TS.Type): string | undefined {
  const has = (...names: string[]): boolean => hasMethods(source, type, ...names);
  if (type.getCallSignatures().length > 0 || type.getConstructSignatures().length > 0) return 'a function';
  if (has('then')) return 'a Promise';
  if (has('subscribe', 'pipe')) return 'an Observable';
  if (has('pipe', 'on') || has('getReader') || has('getWriter') || has('getStream') || has('stream', 'arrayBuffer'))
    return 'a stream';
  if (symbolMember(type, 'asyncIterator')) return 'an async iterable';
  const owner = ['exec', 'apply', 'byteLength', 'has', 'deref', 'stack']
    .map((member) => builtInOwner(source, type, member))
    .find(Boolean);
  if (owner) return `${/^(?:[AEI])/.test(owner) ? 'an' : 'a'} ${owner}`;
  return symbolMember(type, 'iterator') ? 'an iterable' : undefined;
}
