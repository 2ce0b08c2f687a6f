import type TS from 'typescript';
import type { TypeNode } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { idOf } from '../order.js';
import { type AppSource, isInstalled } from '../source/app-source.js';
import { typeCommentOf } from '../source/doc-comments.js';
import { branchesOf, isPackageObject, isUndefinedType, namesMissingType, objectFlagsOf } from './checker-types.js';
import { type Definitions, type WireDirection, unionOf } from './definitions.js';
import { builtInNode, type PartReader, readObject } from './object-reader.js';
import { primitiveNode, unbranded, UNRESOLVED } from './primitives.js';
import { namingDeclaration, wantedName } from './type-names.js';
import { type WrittenType, WrittenTypes } from './written-types.js';

/** Turns the checker's types into the file's, for one direction. Several types that are given together form a union. */
export class TypeReader implements PartReader {
  readonly written: WrittenTypes;

  constructor(
    readonly source: AppSource,
    readonly definitions: Definitions,
    readonly direction: WireDirection,
  ) {
    this.written = new WrittenTypes(source);
  }

  read(types: readonly TS.Type[], written: WrittenType[]): TypeNode {
    const node = this.readExactly(types, written);
    return this.source.hasStrictNulls || node.kind === 'undefined' ? node : unionOf([node, { kind: 'null' }]);
  }

  /** Leaves `undefined` out, for a place that is marked as optional instead. */
  readDefined(types: readonly TS.Type[], written: WrittenType[]): TypeNode {
    const branches = types.flatMap(branchesOf);
    return this.read(
      branches.some(isUndefinedType) ? branches.filter((type) => !isUndefinedType(type)) : types,
      written,
    );
  }

  private readExactly(types: readonly TS.Type[], given: WrittenType[], within?: TS.Node): TypeNode {
    if (given.some(({ node }) => !isInstalled(node) && namesMissingType(this.source, node))) return UNRESOLVED;
    const written = this.written.keyOf(given) ? given : [];
    const branches = new Set(types.flatMap(branchesOf));
    const union = this.namedUnion(types, branches, written);
    const declaration = union && namingDeclaration(union);
    const isWrittenAsAlias = written.length === 1 && this.written.plainAlias(written[0]);
    if (union && declaration !== within && !isWrittenAsAlias) return this.readNamed(union, written);

    if (this.direction === 'params') this.dropPackageObjects(branches);
    const nodes = [...this.takeAliases(branches, written), ...this.takeEnums(branches, within)];
    return unionOf([...nodes, ...[...branches].map((type) => this.readBranch(type, written, within))]);
  }

  /** An ORM's input types take a `Decimal` or the like beside plain values. A caller can send only those. */
  private dropPackageObjects(branches: Set<TS.Type>): void {
    if (branches.size < 2) return;
    const dropped = [...branches].filter((branch) => {
      const type = this.source.checker.isArrayType(branch) ? branch.getNumberIndexType()! : branch;
      return isPackageObject(this.source, type) && !builtInNode(this.source, type);
    });
    const isValue = (type: TS.Type): boolean => !isUndefinedType(type) && !(type.flags & ts.TypeFlags.Null);
    if ([...branches].filter(isValue).length > dropped.length) for (const type of dropped) branches.delete(type);
  }

  /** The declared union that the branches make up, also where an `undefined` has been taken from beside it. */
  private namedUnion(types: readonly TS.Type[], branches: Set<TS.Type>, written: WrittenType[]): TS.Type | undefined {
    const candidates = [
      ...(types.length === 1 ? types : []),
      ...written.map(({ node }) => this.source.checker.getTypeFromTypeNode(node)),
    ];
    return candidates.find(
      (type) =>
        type.isUnion() &&
        type.aliasSymbol &&
        isNamed(type) &&
        type.types.length === branches.size &&
        type.types.every((branch) => branches.has(branch)),
    );
  }

  /** Takes the branches that the syntax gives as aliases out of the set. */
  private takeAliases(branches: Set<TS.Type>, written: WrittenType[]): TypeNode[] {
    const { checker } = this.source;
    const nodes: TypeNode[] = [];
    const taken = new Set<TS.Type>();
    const plain: TS.Type[] = [];
    for (const each of this.written.alternatives(written)) {
      const alias = this.written.plainAlias(each);
      const own = branchesOf(checker.getTypeFromTypeNode(each.node));
      const present = own.filter((type) => branches.has(type));
      if (!alias) plain.push(...own);
      else if (present.length === own.length) nodes.push(this.readAlias(alias));
      else if (present.length > 0) {
        const { tags } = typeCommentOf([alias]);
        nodes.push(this.definitions.tagged(this.readExactly(present, this.written.of(alias), alias), tags, true));
      } else plain.push(...own);
      if (alias) for (const type of present) taken.add(type);
    }
    // The checker makes one `string` of `Email | string`, and of `Email | 'none'`.
    const mayBeAnything = plain.some(({ flags }) => flags & ts.TypeFlags.InstantiableNonPrimitive);
    for (const type of taken)
      if (!plain.includes(type) && !(mayBeAnything && primitiveNode(type))) branches.delete(type);
    for (const type of plain) if (taken.has(checker.getBaseTypeOfLiteralType(type))) branches.add(type);
    return nodes;
  }

  /** Takes each enum of which every member is there out of the set. */
  private takeEnums(branches: Set<TS.Type>, within: TS.Node | undefined): TypeNode[] {
    const members = [...branches].filter(({ flags }) => flags & ts.TypeFlags.EnumLike);
    return [...new Set(members.map((member) => this.source.checker.getBaseTypeOfLiteralType(member)))]
      .filter(
        (type) =>
          ![undefined, within].includes(namingDeclaration(type)) &&
          branchesOf(type).every((member) => branches.has(member)),
      )
      .map((type) => {
        for (const member of branchesOf(type)) branches.delete(member);
        return this.readNamed(type, []);
      });
  }

  private readBranch(branch: TS.Type, written: WrittenType[], within: TS.Node | undefined): TypeNode {
    const { checker } = this.source;
    const declaration = namingDeclaration(branch);
    const isOwnBody = declaration !== undefined && declaration === within;
    if (branch.aliasSymbol && isNamed(branch) && !isOwnBody && !primitiveNode(branch))
      return this.readNamed(branch, written);
    const type = unbranded(branch);
    if (type !== branch) return this.readExactly([type], written);
    const simple = primitiveNode(type);
    if (simple) return simple;
    if (
      type.flags & ts.TypeFlags.Instantiable ||
      (type.isIntersection() && type.types.some(({ flags }) => flags & ts.TypeFlags.Instantiable))
    ) {
      const constraint = checker.getBaseConstraintOfType(type);
      return constraint && constraint !== type ? this.readExactly([constraint], []) : { kind: 'unknown' };
    }
    return (
      builtInNode(this.source, type) ?? (isOwnBody ? readObject(this, type, written) : this.readNamed(type, written))
    );
  }

  private readAlias(alias: TS.TypeAliasDeclaration): TypeNode {
    return this.definitions.define(
      `alias ${idOf(alias)}`,
      this.direction,
      () => ({ name: alias.name.text, isInline: false, declaration: alias, ...typeCommentOf([alias]) }),
      () => this.readExactly([this.source.checker.getTypeAtLocation(alias.name)], this.written.of(alias), alias),
    );
  }

  /** Defines an object type or a declared union, and refers to it. */
  private readNamed(type: TS.Type, given: WrittenType[]): TypeNode {
    const declaration = namingDeclaration(type);
    const alias = declaration && ts.isTypeAliasDeclaration(declaration) ? declaration : undefined;
    if (alias && !alias.typeParameters && this.source.checker.getTypeAtLocation(alias.name) === type)
      return this.readAlias(alias);
    const isPlain =
      declaration &&
      !alias &&
      (!(objectFlagsOf(type) & ts.ObjectFlags.Reference) || !(type as TS.TypeReference).target.typeParameters);
    const written = isPlain ? [] : given;
    const isInline = !isNamed(type) || (!alias && this.source.isBuiltIn(declaration!));
    return this.definitions.define(
      `${idOf(type)} ${this.written.keyOf(written)}`,
      this.direction,
      () => ({
        name: wantedName(this.source, this.written, type, this.written.scopeOf(written)),
        isInline,
        declaration,
        generic: isPlain ? undefined : (declaration ?? type.getSymbol() ?? this),
        mayIgnoreTags: !isPlain,
        ...(isInline
          ? {}
          : typeCommentOf(
              alias ? [alias] : type.symbol.declarations!.filter((each) => !ts.isVariableDeclaration(each)),
            )),
      }),
      () => {
        const body = alias && written.length === 0 ? this.written.of(alias) : written;
        if (alias && !isInline)
          return this.readExactly([type], this.written.of(alias, this.written.scopeOf(written)), alias);
        return type.flags & (ts.TypeFlags.Union | ts.TypeFlags.EnumLike)
          ? this.readExactly([type], [], declaration)
          : readObject(this, type, body);
      },
    );
  }
}

/** A generic alias of a package, such as `Partial` or a helper of an ORM, is no name that the app chose. */
function isNamed(type: TS.Type): boolean {
  const declaration = namingDeclaration(type);
  if (!declaration) return false;
  return !(ts.isTypeAliasDeclaration(declaration) && declaration.typeParameters && isInstalled(declaration));
}
