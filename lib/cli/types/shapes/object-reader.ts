import type TS from 'typescript';
import type { MemberEntry, ObjectNode, TypeNode } from '../../../protocol/types-file/format.js';
import { HEADER } from '../../source-text.js';
import { ts } from '../compiler.js';
import { type AppSource, writtenName } from '../source/app-source.js';
import { typeCommentOf } from '../source/doc-comments.js';
import { borrowedRules } from './borrowed-rules.js';
import {
  baseTypesOf,
  branchesOf,
  builtInOwner,
  forEachTypes,
  isPackageObject,
  isUndefinedType,
  namesMissingType,
  obstacleOf,
  signaturesOf,
} from './checker-types.js';
import { constantDefault } from './constant-default.js';
import { classRules } from './class-rules.js';
import { type Definitions, unionOf, type WireDirection } from './definitions.js';
import { type WireMember, wireMembers } from './members.js';
import { asSerialised, wrapperNode } from './mikro-orm.js';
import { patternOf, primitiveNode, unbranded, UNRESOLVED } from './primitives.js';
import type { TypeScope, WrittenType, WrittenTypes } from './written-types.js';

/** What reading an object needs, for the types inside it. */
export interface PartReader {
  readonly source: AppSource;
  readonly direction: WireDirection;
  readonly written: WrittenTypes;
  readonly definitions: Definitions;
  read(types: readonly TS.Type[], written: WrittenType[]): TypeNode;
  readDefined(types: readonly TS.Type[], written: WrittenType[]): TypeNode;
}

/** The built-in objects that have a kind of their own, and nothing inside. */
export function builtInNode(source: AppSource, type: TS.Type): TypeNode | undefined {
  if (builtInOwner(source, type, 'getTime') === 'Date') return { kind: 'date' };
  if (builtInOwner(source, type, 'BYTES_PER_ELEMENT') === 'Uint8Array') {
    return { kind: 'bytes', isBuffer: type.getProperty('readUInt8') && true };
  }
  const declaration = type.getSymbol()?.declarations?.[0];
  const boxed = declaration && source.isBuiltIn(declaration) ? type.symbol.name : '';
  if (boxed === 'String' || boxed === 'Number' || boxed === 'Boolean') return { kind: boxed.toLowerCase() as 'string' };
  return boxed === 'Object' ? { kind: 'unknown' } : undefined;
}

export function readObject(reader: PartReader, type: TS.Type, written: WrittenType[]): TypeNode {
  const { source, direction } = reader;
  const collection = readCollection(reader, type, written);
  if (collection) return collection;
  const wrapper = direction === 'result' && wrapperNode(source, type, (entity) => reader.read([entity], []));
  if (wrapper) return wrapper;

  const [toJSON] = signaturesOf(source, type.getProperty('toJSON'));
  if (toJSON && direction === 'result') {
    return { kind: 'toJSON', of: reader.read([toJSON.getReturnType()], reader.written.of(toJSON.declaration)) };
  }
  const declarations = type.getSymbol()?.declarations ?? [];
  const reason =
    obstacleOf(source, type) ??
    (toJSON && isPackageObject(source, type) ? `an instance of ${type.symbol.name}` : undefined);
  if (reason) return { kind: 'unreadable', reason };
  if (hasUnresolvedBase(source, type)) return UNRESOLVED;

  const scope = reader.written.scopeOf(written, declarations);
  const { members, ruled } = wireMembers(source, type, direction);
  const owner = declarations.find(ts.isClassLike);
  const mapped = reader.written.mappedValues(written);
  const hasDefaults = !!owner && direction === 'params' && ruled.length === 0;
  const node: ObjectNode = {
    kind: 'object',
    members: members.flatMap((member) => readMember(reader, member, scope, mapped, hasDefaults)),
    ...readIndexes(reader, type, scope, mapped),
    className: owner && writtenName(owner),
    ...classRules(source, type, ruled),
    borrowedRules: owner || direction === 'result' ? undefined : borrowedRules(source, members),
  };
  if (type.getProperties().length > 0 || node.others) return node;
  // The members of a mapped type cannot be listed while it waits for a type argument, as in an ORM's `toJSON<T>()`.
  if (type.aliasTypeArguments?.some(({ flags }) => flags & ts.TypeFlags.InstantiableNonPrimitive))
    return { kind: 'unknown' };
  if (type.isIntersection() && source.checker.typeToString(type) === 'never') return { kind: 'never' };
  // The type `{}` takes any value, unlike the value `{}` or a class without members.
  return declarations.every(ts.isTypeLiteralNode) && !type.isIntersection() ? { kind: 'unknown' } : node;
}

function readCollection(reader: PartReader, type: TS.Type, written: WrittenType[]): TypeNode | undefined {
  const { source } = reader;
  const tuple = (type.isIntersection() ? type.types : [type]).find((part) => source.checker.isTupleType(part));
  if (tuple) return readTuple(reader, tuple as TS.TupleTypeReference, written);
  const elements = reader.written.elements(written);
  const item = type.getNumberIndexType();
  if (item && (source.checker.isArrayType(type) || builtInOwner(source, type, 'concat') === 'Array')) {
    return { kind: 'array', items: reader.read([item], elements) };
  }
  const owner = builtInOwner(source, type, 'has');
  if (owner !== 'Set' && owner !== 'Map') return undefined;
  const [value, key] = forEachTypes(source, type);
  if (owner === 'Set') return { kind: 'set', items: reader.read([value], elements) };

  const keys = branchesOf(key).map(unbranded);
  if (!keys.every(({ flags }) => flags & (ts.TypeFlags.StringLike | ts.TypeFlags.Any))) {
    return { kind: 'unreadable', reason: 'a Map whose keys are not strings' };
  }
  const values = reader.read([value], elements);
  if (keys.every((each) => each.isStringLiteral())) {
    return { kind: 'map', keys: { kind: 'enum', values: [...new Set(keys.map((each) => each.value))].sort() }, values };
  }
  return { kind: 'map', keys: { kind: 'string', pattern: keys.length === 1 ? patternOf(keys[0]) : undefined }, values };
}

function readTuple(reader: PartReader, type: TS.TupleTypeReference, written: WrittenType[]): TypeNode {
  const { elementFlags, minLength, fixedLength } = type.target;
  const types = reader.source.checker.getTypeArguments(type);
  const items = elementFlags.map((flags, index) => {
    const element = reader.written.tupleElement(written, index);
    if (flags & ts.ElementFlags.Optional) return reader.readDefined([types[index]], element);
    return reader.read([types[index]], flags & ts.ElementFlags.Variable ? reader.written.elements(element) : element);
  });
  // The file cannot say that an element follows a rest, so each further element may be any of them.
  const rest = items.length > fixedLength ? unionOf(items.slice(fixedLength)) : undefined;
  const fixed = items.slice(0, fixedLength);
  while (rest && fixed.length < minLength) fixed.push(rest);
  return { kind: 'tuple', items: fixed, required: minLength, rest };
}

function readMember(
  reader: PartReader,
  { symbol, declarations, isOptional }: WireMember,
  scope: TypeScope,
  mapped: WrittenType[],
  hasDefaults: boolean,
): MemberEntry[] {
  const { checker } = reader.source;
  const type = checker.getTypeOfSymbol(symbol);
  const branches = branchesOf(type);
  if (branches.every((branch) => isUndefinedType(branch) || (isOptional && branch.flags & ts.TypeFlags.Never)))
    return [];
  const [first] = declarations;
  const { tags, ...comment } = typeCommentOf(declarations);
  const declared = reader.readDefined([type], first ? reader.written.of(first, scope) : mapped);
  const { node, mayBeAbsent } =
    reader.direction === 'result'
      ? asSerialised(reader.source, declarations, type, declared)
      : { node: declared, mayBeAbsent: false };
  const isReplaced =
    tags.length > 0 &&
    checker.getNonNullableType(checker.getTypeAtLocation(tags[0].on)) !== checker.getNonNullableType(type);
  const optional = isOptional || mayBeAbsent || branches.some(isUndefinedType) || undefined;
  const initial = hasDefaults ? constantDefault(reader.source, declarations) : undefined;
  return [
    {
      name: symbol.name,
      ...comment,
      optional,
      default: initial,
      type: reader.definitions.tagged(node, tags, isReplaced),
    },
  ];
}

function readIndexes(
  reader: PartReader,
  type: TS.Type,
  scope: TypeScope,
  mapped: WrittenType[],
): Pick<ObjectNode, 'others' | 'keyPattern'> {
  const indexes = reader.source.checker
    .getIndexInfosOfType(type)
    .filter(({ keyType }) => primitiveNode(unbranded(keyType))?.kind !== 'unreadable')
    .filter((index) => !isGeneratedOpening(type, index));
  if (indexes.length === 0) return {};
  const patterns = indexes.map(({ keyType }) => patternOf(unbranded(keyType)));
  const values = indexes.map(({ type: value, declaration }) =>
    reader.readDefined([value], declaration ? reader.written.of(declaration, scope) : mapped),
  );
  return {
    others: unionOf(values),
    keyPattern: patterns.every((pattern) => pattern !== undefined) ? patterns.sort().join('|') : undefined,
  };
}

/**
 * `generate` writes `[k: string]: any` so that a caller may send more members. It declares none, so a server still
 * drops them from params, and `stripResults` from results.
 */
function isGeneratedOpening(owner: TS.Type, { type, declaration }: TS.IndexInfo): boolean {
  if (!(type.flags & ts.TypeFlags.Any)) return false;
  // The signature of an intersection or a mapped type has no declaration.
  const nodes = declaration ? [declaration] : owner.getProperties().flatMap((member) => member.declarations ?? []);
  return nodes.some((node) => node.getSourceFile().text.includes(HEADER));
}

/** The checker goes on without a base that it cannot find, and its members would be dropped from every call. */
function hasUnresolvedBase(source: AppSource, type: TS.Type): boolean {
  const bases = (type.getSymbol()?.declarations ?? [])
    .flatMap((declaration) => (declaration as TS.InterfaceDeclaration).heritageClauses ?? [])
    .filter(({ token }) => token === ts.SyntaxKind.ExtendsKeyword)
    .flatMap(({ types }) => types);
  return (
    bases.some((base) => namesMissingType(source, base)) ||
    baseTypesOf(source, type).some((base) => hasUnresolvedBase(source, base))
  );
}
