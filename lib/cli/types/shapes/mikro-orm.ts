// MikroORM writes an entity's JSON itself, and its declarations do not say what that makes of a relation.
import type TS from 'typescript';
import type { TypeNode } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { type AppSource, writtenName } from '../source/app-source.js';
import { type AppliedDecorator, decoratorsOf } from '../source/decorators.js';
import { followNames, optionOf } from '../source/values.js';
import { signaturesOf } from './checker-types.js';
import { unionOf } from './definitions.js';

const PACKAGE = '@mikro-orm/';

/** The JSON of a `Ref` or a `Collection`: each entity, or its primary key where it is not populated. */
export function wrapperNode(
  source: AppSource,
  type: TS.Type,
  read: (entity: TS.Type) => TypeNode,
): TypeNode | undefined {
  const wrapper = wrapperOf(type);
  if (!wrapper) return undefined;
  // Only a populated `Ref` has `$`, whose type knows which members are loaded.
  const loaded = type.getProperty('$');
  const entity =
    wrapper === 'collection'
      ? type.getNumberIndexType()
      : loaded
        ? source.checker.getTypeOfSymbol(loaded)
        : signaturesOf(source, type.getProperty('unwrap'))[0]?.getReturnType();
  if (!entity) return undefined;
  const item = unionOf([read(entity), primaryKeyOf(source, entity)]);
  return { kind: 'toJSON', of: wrapper === 'collection' ? { kind: 'array', items: item } : item };
}

/** What a result's member is on the wire, given what its type says. */
export function asSerialised(
  source: AppSource,
  declarations: TS.Declaration[],
  memberType: TS.Type,
  node: TypeNode,
): { node: TypeNode; mayBeAbsent: boolean } {
  const type = source.checker.getNonNullableType(memberType);
  const wrapper = wrapperOf(type);
  const applied = ormDecorators(source, declarations);
  const isBareRelation = !wrapper && applied.some(({ name }) => name === 'ManyToOne' || name === 'OneToOne');
  const isEntity = (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection)) !== 0;
  return {
    node: isBareRelation && isEntity ? unionOf([node, primaryKeyOf(source, type)]) : node,
    mayBeAbsent: wrapper === 'collection' || applied.some((each) => isHiddenOrLazy(source, each)),
  };
}

function wrapperOf(type: TS.Type): 'reference' | 'collection' | undefined {
  const declaration = type.getProperty('toJSON')?.declarations?.[0];
  if (!declaration?.getSourceFile().fileName.includes(PACKAGE) || !ts.isClassLike(declaration.parent)) return undefined;
  const name = writtenName(declaration.parent);
  return name === 'Reference' ? 'reference' : name?.endsWith('Collection') ? 'collection' : undefined;
}

function ormDecorators(source: AppSource, declarations: readonly TS.Declaration[] = []): AppliedDecorator[] {
  return declarations
    .flatMap((each) => decoratorsOf(source, each))
    .filter(({ from }) => from.name?.startsWith(PACKAGE));
}

function isHiddenOrLazy(source: AppSource, { args }: AppliedDecorator): boolean {
  return args
    .flatMap((options) => ['hidden', 'lazy'].map((name) => optionOf(source, options, name)))
    .some((value) => typeof value === 'object' && followNames(source, value).node.kind === ts.SyntaxKind.TrueKeyword);
}

/** A view of an entity, such as a `Pick`, need not show its key. */
function primaryKeyOf(source: AppSource, entity: TS.Type): TypeNode {
  const marked = entity
    .getProperties()
    .filter(({ declarations }) => ormDecorators(source, declarations).some(({ name }) => name === 'PrimaryKey'));
  const key = marked.length === 1 ? marked[0] : entity.getProperty('id');
  const flags = key ? source.checker.getTypeOfSymbol(key).flags : 0;
  if (flags & ts.TypeFlags.Number) return { kind: 'number' };
  return flags & ts.TypeFlags.String ? { kind: 'string' } : unionOf([{ kind: 'number' }, { kind: 'string' }]);
}
