// The checker forgets an alias of a primitive, and most that `z.infer` gives. They are found again in the syntax, which
// is carried along with each type. The syntax only names and narrows what the checker has found.
import type TS from 'typescript';
import { ts } from '../compiler.js';
import { idOf } from '../order.js';
import type { AppSource } from '../source/app-source.js';

/** What each type parameter stands for, by its declaration. */
export type TypeScope = ReadonlyMap<TS.Node, WrittenType>;

export interface WrittenType {
  node: TS.TypeNode;
  scope?: TypeScope;
}

const MAX_DEPTH = 12;

export class WrittenTypes {
  constructor(private readonly source: AppSource) {}

  /** The annotation of a member, a parameter or a method. */
  of(declaration: TS.Node | undefined, scope?: TypeScope): WrittenType[] {
    const node = (declaration as { type?: TS.TypeNode } | undefined)?.type;
    return node ? [{ node, scope }] : [];
  }

  /** The declaration that a reference names. */
  target({ node }: WrittenType): TS.Declaration | undefined {
    const name = ts.isTypeReferenceNode(node)
      ? node.typeName
      : ts.isExpressionWithTypeArguments(node)
        ? node.expression
        : ts.isImportTypeNode(node)
          ? node.qualifier
          : undefined;
    const declarations = name && this.source.symbolAt(name)?.declarations;
    return declarations?.find(isTypeDeclaration);
  }

  /** The alias that a reference names, unless it is generic. */
  plainAlias(written: WrittenType): TS.TypeAliasDeclaration | undefined {
    const target = this.target(written);
    return target && ts.isTypeAliasDeclaration(target) && !target.typeParameters ? target : undefined;
  }

  /** Takes unions and intersections apart, and fills in type parameters and generic aliases. */
  alternatives(all: WrittenType[], passed?: WrittenType[], depth = 0): WrittenType[] {
    return all.flatMap((written) => {
      const parts = depth < MAX_DEPTH ? this.partsOf(written) : undefined;
      if (!parts) return [written];
      passed?.push(written);
      return this.alternatives(parts, passed, depth + 1);
    });
  }

  private partsOf(written: WrittenType): WrittenType[] | undefined {
    const { node, scope } = written;
    if (ts.isUnionTypeNode(node) || ts.isIntersectionTypeNode(node))
      return node.types.map((part) => ({ node: part, scope }));
    if (
      ts.isParenthesizedTypeNode(node) ||
      ts.isNamedTupleMember(node) ||
      ts.isOptionalTypeNode(node) ||
      ts.isRestTypeNode(node)
    )
      return this.of(node, scope);
    if (ts.isTypeOperatorNode(node) && node.operator === ts.SyntaxKind.ReadonlyKeyword) return this.of(node, scope);
    if (ts.isIndexedAccessTypeNode(node)) {
      const [owner, key] = [node.objectType, node.indexType].map((each) =>
        this.source.checker.getTypeFromTypeNode(each),
      );
      const member = key.isStringLiteral() ? this.of(owner.getProperty(key.value)?.declarations?.[0]) : [];
      return member.length > 0 ? member : undefined;
    }
    const target = this.target(written);
    if (!target) return undefined;
    if (ts.isTypeAliasDeclaration(target) && target.typeParameters) return this.of(target, this.bind(target, written));
    return scope?.has(target) ? [scope.get(target)!] : undefined;
  }

  /** What stands for the elements of a list, or for the values of a map or a wrapper. */
  elements(all: WrittenType[]): WrittenType[] {
    return this.alternatives(all).flatMap(({ node, scope }) => {
      const element = ts.isArrayTypeNode(node)
        ? node.elementType
        : (node as TS.TypeReferenceNode).typeArguments?.at(-1);
      return element ? [{ node: element, scope }] : [];
    });
  }

  tupleElement(all: WrittenType[], index: number): WrittenType[] {
    return this.alternatives(all).flatMap(({ node, scope }) =>
      ts.isTupleTypeNode(node) && index < node.elements.length ? [{ node: node.elements[index], scope }] : [],
    );
  }

  /** What stands for each member of a mapped type, such as a `Record`. */
  mappedValues(all: WrittenType[]): WrittenType[] {
    return this.alternatives(all).flatMap(({ node, scope }) => (ts.isMappedTypeNode(node) ? this.of(node, scope) : []));
  }

  /** The type parameters that the members of an object type may use, those of its bases included. */
  scopeOf(all: WrittenType[], declarations: readonly TS.Node[] = []): TypeScope {
    const scope = new Map<TS.Node, WrittenType>();
    const seen = new Set<TS.Node>();
    const addBases = (declaration: TS.Node, own?: TypeScope): void => {
      const clauses = (declaration as TS.InterfaceDeclaration).heritageClauses ?? [];
      add(clauses.flatMap(({ types }) => types.map((node) => ({ node, scope: own }))));
    };
    const add = (list: WrittenType[]): void => {
      const passed: WrittenType[] = [];
      const leaves = this.alternatives(list, passed);
      for (const written of [...passed, ...leaves]) {
        if (seen.has(written.node)) continue;
        seen.add(written.node);
        const target = this.target(written);
        const bound = target ? this.bind(target, written) : written.scope;
        for (const [parameter, value] of bound ?? []) if (!scope.has(parameter)) scope.set(parameter, value);
        if (target) addBases(target, bound);
        if (ts.isMappedTypeNode(written.node)) add([...(bound?.values() ?? [])]);
      }
    };
    add(all);
    for (const declaration of declarations) addBases(declaration);
    return scope;
  }

  private bind(target: TS.Declaration, { node, scope }: WrittenType): TypeScope {
    const given = (node as TS.NodeWithTypeArguments).typeArguments ?? [];
    const parameters = (target as TS.InterfaceDeclaration).typeParameters ?? [];
    return new Map(
      parameters.flatMap((parameter, index) => {
        const argument = given[index] ?? parameter.default;
        return argument ? [[parameter, { node: argument, scope }] as const] : [];
      }),
    );
  }

  /** Text that differs wherever the syntax could make a difference. It is empty if the syntax has no alias to add. */
  keyOf(all: WrittenType[]): string {
    const aliases = new Set<number>();
    const seen = new Set<WrittenType>();
    const visit = (node: TS.Node, scope: TypeScope | undefined): void => {
      const target = ts.isTypeNode(node) ? this.target({ node }) : undefined;
      const bound = target && scope?.get(target);
      if (ts.isIndexedAccessTypeNode(node)) aliases.add(idOf(node));
      else if (target && ts.isTypeAliasDeclaration(target) && !this.source.isBuiltIn(target)) aliases.add(idOf(target));
      else if (bound && !seen.has(bound) && seen.add(bound)) visit(bound.node, bound.scope);
      ts.forEachChild(node, (child) => visit(child, scope));
    };
    for (const { node, scope } of all) visit(node, scope);
    return aliases.size === 0 ? '' : `${[...aliases].join()} ${all.map(({ node }) => node.getText()).join()}`;
  }
}

function isTypeDeclaration(node: TS.Node): boolean {
  return (
    ts.isTypeAliasDeclaration(node) ||
    ts.isInterfaceDeclaration(node) ||
    ts.isClassLike(node) ||
    ts.isTypeParameterDeclaration(node)
  );
}
