import { dirname, relative } from 'node:path';
import type TS from 'typescript';
import { isRecord } from '../../../protocol/messages.js';
import { ts } from '../compiler.js';

export const OWN_PACKAGE = 'nestjs-jsonrpc';

export interface PackageFacts {
  name: string;
  /** The names of its dependencies of every kind. */
  uses: string[];
}

/** A program, and the faults that reading it has found. */
export class AppSource {
  readonly checker: TS.TypeChecker;
  readonly hasStrictNulls: boolean;
  readonly faults = new Set<string>();
  private readonly packages = new Map<string, PackageFacts>();

  constructor(readonly program: TS.Program) {
    this.checker = program.getTypeChecker();
    const { strictNullChecks, strict } = program.getCompilerOptions();
    this.hasStrictNulls = strictNullChecks ?? strict ?? !ts.version.startsWith('5.');
  }

  fail(node: TS.Node, message: string): void {
    this.faults.add(
      `${placeOf(node.getSourceFile(), (ts.getNameOfDeclaration(node as TS.Declaration) ?? node).getStart())}: ${message}`,
    );
  }

  /** What a name means, through any imports and re-exports. */
  symbolAt(name: TS.Node): TS.Symbol | undefined {
    const symbol = ts.isShorthandPropertyAssignment(name.parent)
      ? this.checker.getShorthandAssignmentValueSymbol(name.parent)
      : this.checker.getSymbolAtLocation(name);
    return symbol && symbol.flags & ts.SymbolFlags.Alias ? this.checker.getAliasedSymbol(symbol) : symbol;
  }

  isBuiltIn(node: TS.Node): boolean {
    return this.program.isSourceFileDefaultLibrary(node.getSourceFile());
  }

  packageOf(node: TS.Node): PackageFacts {
    return this.packageAt(dirname(node.getSourceFile().fileName));
  }

  private packageAt(folder: string): PackageFacts {
    let facts = this.packages.get(folder);
    if (!facts) {
      const parent = dirname(folder);
      facts = readManifest(folder) ?? (parent === folder ? { name: '', uses: [] } : this.packageAt(parent));
      this.packages.set(folder, facts);
    }
    return facts;
  }
}

function readManifest(folder: string): PackageFacts | undefined {
  const manifest: unknown = ts.readConfigFile(`${folder}/package.json`, (file) => ts.sys.readFile(file)).config;
  if (!isRecord(manifest) || typeof manifest.name !== 'string') return undefined;
  const lists = [manifest.dependencies, manifest.peerDependencies, manifest.devDependencies];
  return { name: manifest.name, uses: lists.filter(isRecord).flatMap((list) => Object.keys(list)) };
}

export function placeOf(file: TS.SourceFile, position: number): string {
  const path = relative('.', file.fileName).replaceAll('\\', '/');
  return `${path}:${file.getLineAndCharacterOfPosition(position).line + 1}`;
}

export function isInstalled(node: TS.Node): boolean {
  return node.getSourceFile().fileName.includes('/node_modules/');
}

/** A declaration file shows neither decorators nor bodies. */
export function isDeclaredOnly(node: TS.Node): boolean {
  return node.getSourceFile().isDeclarationFile;
}

export function hasModifier(node: TS.Declaration, flags: TS.ModifierFlags): boolean {
  return (ts.getCombinedModifierFlags(node) & flags) !== 0;
}

/** The name under which a declaration was written, which for a default export is not its symbol's. */
export function writtenName(node: TS.Declaration): string | undefined {
  const name = ts.getNameOfDeclaration(node);
  const written = name && ts.isComputedPropertyName(name) ? name.expression : name;
  if (!written || (written !== name && ts.isIdentifier(written))) return undefined;
  return ts.isIdentifier(written) || ts.isLiteralExpression(written) ? written.text : undefined;
}
