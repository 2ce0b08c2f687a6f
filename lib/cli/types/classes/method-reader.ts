import type TS from 'typescript';
import type { MethodEntry, ParamEntry, TypeNode } from '../../../protocol/types-file/format.js';
import { ts } from '../compiler.js';
import { branchesOf, isUndefinedType, memberDeclarations, signaturesOf } from '../shapes/checker-types.js';
import { type Definitions, type WireDirection, unionOf } from '../shapes/definitions.js';
import { TypeReader } from '../shapes/type-reader.js';
import type { TypeScope, WrittenType } from '../shapes/written-types.js';
import { type AppSource, isDeclaredOnly } from '../source/app-source.js';
import { type DocComment, docCommentOf, inherited } from '../source/doc-comments.js';
import { instanceTypeOf } from './class-chain.js';
import { type ParamRole, paramRoles } from './param-roles.js';
import { deliveredSyntax, deliveredTypes } from './result-types.js';
import type { ServedClass, ServedMethod } from './served-classes.js';

/** The type of a param or of a result, which is settled once every type has been read. */
export interface TypeUse {
  type: TypeNode;
  direction: WireDirection;
  /** A type that cannot cross the wire is then recorded as such, and is no fault. */
  mayBeUnreadable: boolean;
  method: string;
  /** `result`, or the param's name. */
  name: string;
  node: TS.Node;
  settle(type: TypeNode): void;
}

interface MethodSource {
  /** Each overload, with the class's type arguments filled in. */
  signatures: readonly TS.Signature[];
  /** The method's own declarations, then those of its contract and its bases. */
  declarations: TS.SignatureDeclaration[];
  scope: TypeScope;
}

interface ParamSource {
  declaration: TS.ParameterDeclaration;
  type: TS.Type;
}

export class MethodReader {
  readonly uses: TypeUse[] = [];
  private readonly params: TypeReader;
  private readonly results: TypeReader;

  constructor(
    private readonly source: AppSource,
    private readonly definitions: Definitions,
  ) {
    this.params = new TypeReader(source, definitions, 'params');
    this.results = new TypeReader(source, definitions, 'result');
  }

  read(owner: ServedClass, method: ServedMethod): MethodEntry {
    const { key, implementation, isUncertain } = method;
    const found = this.sourceOf(owner, method);
    const comments = found.declarations.map(docCommentOf);
    const { tags, ...comment } = inherited(comments);
    const returns = inherited(comments.map((each) => each.returns));
    const node = found.declarations[0] ?? owner.node;
    for (const { name, on } of tags.filter((tag) => !isDeclaredOnly(tag.on))) {
      this.source.fail(
        on,
        `@${name} is not for a method. Put it in a comment before the parameter, or after its @param.`,
      );
    }
    // The app could not correct a type in a declaration file.
    const common = { method: `${owner.name}.${key}`, mayBeUnreadable: isUncertain || isDeclaredOnly(node) };

    const params = this.readParams(found, implementation).map(({ entry, role, declaration }, index) => {
      const use = {
        ...common,
        node: declaration,
        name: entry.name ?? `parameter ${index + 1}`,
        direction: 'params' as const,
      };
      if (entry.type) {
        this.uses.push({
          ...use,
          type: entry.type,
          mayBeUnreadable: use.mayBeUnreadable || role !== 'typed',
          settle: (type) => (entry.type = type),
        });
      }
      return entry;
    });
    const result = this.definitions.tagged(this.readResult(found, method), returns.tags);
    const entry: MethodEntry = {
      key,
      ...comment,
      isUncertain: isUncertain || undefined,
      params,
      result,
      resultDescription: returns.description,
    };
    const mayBeUnreadable = common.mayBeUnreadable || method.hasExplicitResult;
    this.uses.push({
      ...common,
      node,
      name: 'result',
      direction: 'result',
      type: result,
      mayBeUnreadable,
      settle: (type) => (entry.result = type),
    });
    return entry;
  }

  private sourceOf({ node, contract }: ServedClass, { key, implementation }: ServedMethod): MethodSource {
    const { source } = this;
    const type = instanceTypeOf(source, node);
    const implemented = (node.heritageClauses ?? []).flatMap(({ token, types }) =>
      token === ts.SyntaxKind.ImplementsKeyword ? types : [],
    );
    const others = [
      ...(contract ? [instanceTypeOf(source, contract)] : []),
      ...implemented.map((each) => source.checker.getTypeAtLocation(each)),
    ];
    const all = [
      ...memberDeclarations(source, type, key),
      ...(implementation ? [implementation] : []),
      ...others.flatMap((other) => memberDeclarations(source, other, key)),
    ];
    let signatures = signaturesOf(source, type.getProperty(key));
    const hasRest = (each: TS.SignatureDeclaration | undefined): boolean => !!each?.parameters.at(-1)?.dotDotDotToken;
    // A mixin may hide the method's type, and a rest on one side alone leaves no positions to match.
    if (
      implementation &&
      (signatures.length === 0 || signatures.some((each) => hasRest(each.getDeclaration()) !== hasRest(implementation)))
    ) {
      signatures = [source.checker.getSignatureFromDeclaration(implementation)!];
    }
    const declarations = [...new Set(all)].filter(
      (each) => ts.isFunctionLike(each) || ts.isPropertyDeclaration(each),
    ) as TS.SignatureDeclaration[];
    return { signatures, declarations, scope: this.params.written.scopeOf([], [node]) };
  }

  private readParams(
    found: MethodSource,
    implementation: TS.MethodDeclaration | undefined,
  ): { entry: ParamEntry; role: ParamRole; declaration: TS.Node }[] {
    const { checker } = this.source;
    const overloads = found.signatures.map(({ parameters }) =>
      parameters.flatMap((symbol): ParamSource[] => {
        const declaration = symbol.valueDeclaration ?? found.declarations[0];
        return declaration
          ? [{ declaration: declaration as TS.ParameterDeclaration, type: checker.getTypeOfSymbol(symbol) }]
          : [];
      }),
    );
    const positions = implementation ? parametersOf(implementation) : mergedPositions(overloads);
    const roles = paramRoles(this.source, positions);
    return positions.map((declaration, index) => {
      const present = overloads.flatMap((overload) => overload[index] ?? []);
      const given = present.length > 0 ? present : [{ declaration, type: checker.getTypeAtLocation(declaration) }];
      const isRest = !!declaration.dotDotDotToken;
      const isOptional =
        (present.length > 0 && present.length < overloads.length) ||
        [declaration, ...given.map((each) => each.declaration)].some(
          (each) => each.questionToken ?? each.initializer,
        ) ||
        given.some(({ type }) => branchesOf(type).some(isUndefinedType));
      const { tags, ...comment } = inherited(found.declarations.map((each) => paramComment(each, index)));
      const entry: ParamEntry = {
        name: ts.isIdentifier(declaration.name) ? declaration.name.text : undefined,
        ...comment,
        optional: (isOptional && !isRest) || undefined,
        rest: isRest || undefined,
      };
      if (roles[index] !== 'injected') {
        const type =
          isRest && overloads.length > 1
            ? this.mergedRest(overloads, index, found)
            : unionOf(given.map((each) => this.readParam(each, index, found)));
        entry.type = this.definitions.tagged(type, tags);
      }
      return { entry, role: roles[index], declaration };
    });
  }

  private readParam({ declaration, type }: ParamSource, index: number, found: MethodSource): TypeNode {
    const twins = found.signatures.length === 1 ? found.declarations.map((each) => parametersOf(each)[index]) : [];
    const written = [declaration, ...twins].map((each) => this.params.written.of(each, found.scope));
    return this.params.readDefined([type], this.withAliases(written));
  }

  /** Where overloads end in different ways, each further argument may be what any of them takes. */
  private mergedRest(overloads: ParamSource[][], from: number, { scope }: MethodSource): TypeNode {
    const items = overloads
      .flatMap((overload) => overload.slice(from))
      .map(({ declaration, type }) => {
        const written = this.params.written.of(declaration, scope);
        if (!declaration.dotDotDotToken) return this.params.readDefined([type], written);
        return this.params.read([type.getNumberIndexType() ?? type], this.params.written.elements(written));
      });
    return { kind: 'array', items: unionOf(items) };
  }

  private readResult({ signatures, declarations, scope }: MethodSource, { mayStream }: ServedMethod): TypeNode {
    const { source, results } = this;
    if (signatures.length === 0) return { kind: 'unknown' };
    return unionOf(
      signatures.map((signature) => {
        const twins = [signature.declaration, ...(signatures.length === 1 ? declarations : [])];
        const written = twins.map((each) => deliveredSyntax(source, results.written, results.written.of(each, scope)));
        return results.read(deliveredTypes(source, signature.getReturnType(), mayStream), this.withAliases(written));
      }),
    );
  }

  /** A handler that writes `string` where its contract writes `Email` is held to the contract's tags. */
  private withAliases(choices: WrittenType[][]): WrittenType[] {
    return choices.find((written) => this.params.written.keyOf(written)) ?? choices[0];
  }
}

function parametersOf({ parameters }: Partial<TS.SignatureDeclaration>): TS.ParameterDeclaration[] {
  return (parameters ?? []).filter(({ name }) => !ts.isIdentifier(name) || name.text !== 'this');
}

/** The first overload that has a position names it, and the first rest ends the list. */
function mergedPositions(overloads: ParamSource[][]): TS.ParameterDeclaration[] {
  const positions: TS.ParameterDeclaration[] = [];
  while (!positions.at(-1)?.dotDotDotToken) {
    const here = overloads.flatMap((overload) => overload[positions.length]?.declaration ?? []);
    if (here.length === 0) break;
    positions.push(here.find((each) => each.dotDotDotToken) ?? here[0]);
  }
  return positions;
}

function paramComment(method: TS.SignatureDeclaration, index: number): DocComment | undefined {
  const parameter = parametersOf(method).at(index);
  return parameter && inherited([docCommentOf(parameter), docCommentOf(method).params.get(parameter.name.getText())]);
}
