import type TS from 'typescript';
import { ts } from '../compiler.js';
import {
  type AppSource,
  hasModifier,
  isDeclaredOnly,
  OWN_PACKAGE,
  type PackageFacts,
  writtenName,
} from '../source/app-source.js';
import { mayUseOwnPackage } from '../source/decorators.js';
import { followNames, isOwnExport, type SourceValue } from '../source/values.js';
import { classesIn, classOf } from './class-chain.js';

export interface FoundClasses {
  /** Every class in the app's source, and each class from a package that might be a handler. */
  candidates: Set<TS.ClassLikeDeclaration>;
  /** The classes that the app gives to a client or a mock. */
  usedAsContracts: Set<TS.ClassLikeDeclaration>;
}

/** Walks the syntax of the app's files. It asks the checker about few nodes, so that bodies are not type-checked. */
export function searchClasses(source: AppSource): FoundClasses {
  const found: FoundClasses = { candidates: new Set(), usedAsContracts: new Set() };
  const imported = new Set<PackageFacts>();
  const visit = (node: TS.Node): void => {
    if (ts.isClassLike(node)) found.candidates.add(node);
    else if (ts.isImportDeclaration(node)) checkOwnImport(source, node);
    else if (ts.isCallExpression(node) && takesContract(source, node)) {
      for (const each of listedClasses(source, { node: node.arguments[0] })) found.usedAsContracts.add(each);
    } else if (ts.isPropertyAssignment(node) || ts.isShorthandPropertyAssignment(node)) {
      const name = writtenName(node) ?? '';
      if (name === 'imports') for (const each of modulePackages(source, node)) imported.add(each);
      if (name === 'contracts') for (const each of listedClasses(source, { node })) found.usedAsContracts.add(each);
      for (const each of ['providers', 'controllers', 'useClass'].includes(name)
        ? listedClasses(source, { node })
        : []) {
        if (isDeclaredOnly(each) && mayUseOwnPackage(source, each)) found.candidates.add(each);
      }
    }
    ts.forEachChild(node, visit);
  };
  for (const file of source.program.getSourceFiles()) if (!file.isDeclarationFile) visit(file);
  // A module's declaration does not show its providers, so any class of its package may be a handler or a contract.
  for (const file of imported.size > 0 ? source.program.getSourceFiles() : []) {
    if (!file.isDeclarationFile || !imported.has(source.packageOf(file))) continue;
    for (const node of file.statements.filter(ts.isClassDeclaration))
      (hasModifier(node, ts.ModifierFlags.Abstract) ? found.usedAsContracts : found.candidates).add(node);
  }
  return found;
}

/** The compiled packages that a module's `imports` name, and that depend on this one. */
function modulePackages(source: AppSource, imports: TS.Node): PackageFacts[] {
  const packages: PackageFacts[] = [];
  const seen = new Set<TS.Node>();
  const visit = (written: TS.Node): void => {
    const { node } = followNames(source, { node: written });
    if (seen.has(node)) return;
    seen.add(node);
    if (isDeclaredOnly(node)) {
      const facts = source.packageOf(node);
      if (facts !== source.packageOf(imports) && facts.uses.includes(OWN_PACKAGE)) packages.push(facts);
    } else if (ts.isArrayLiteralExpression(node)) node.elements.forEach(visit);
    else if (ts.isConditionalExpression(node)) [node.whenTrue, node.whenFalse].forEach(visit);
    else if (ts.isSpreadElement(node) || ts.isPropertyAccessExpression(node)) visit(node.expression);
    else if (ts.isCallExpression(node)) [node.expression, ...node.arguments].forEach(visit);
    else if (ts.isArrowFunction(node)) visit(node.body);
  };
  visit(imports);
  return packages;
}

function takesContract(source: AppSource, { expression, arguments: given }: TS.CallExpression): boolean {
  if (given.length === 0) return false;
  if (ts.isPropertyAccessExpression(expression)) return ['proxy', 'mockContract'].includes(expression.name.text);
  const callee = ts.isIdentifier(expression) ? source.symbolAt(expression)?.valueDeclaration : undefined;
  return !!callee && writtenName(callee) === 'mockContract' && isOwnExport(source, callee);
}

function listedClasses(source: AppSource, given: SourceValue, seen = new Set<TS.Node>()): TS.ClassLikeDeclaration[] {
  const value = followNames(source, given);
  const { node, args } = value;
  if (seen.has(node) || ts.isObjectLiteralExpression(node)) return [];
  seen.add(node);
  const parts = ts.isArrayLiteralExpression(node)
    ? node.elements
    : ts.isSpreadElement(node)
      ? [node.expression]
      : undefined;
  if (parts) return parts.flatMap((part) => listedClasses(source, { node: part, args }, seen));
  const single = classOf(source, value);
  if (single) return [single.node];
  // A list that a package exports has no initializer, but its type names the classes.
  const type = source.checker.getTypeAtLocation(node);
  const element = type.getNumberIndexType() ?? type;
  const constructors = (element.isUnion() ? element.types : [element]).filter((each) => each.getProperty('prototype'));
  return classesIn(constructors).map((link) => link.node);
}

/** Without this package's types no decorator would be recognised, and the file would come out empty. */
function checkOwnImport(source: AppSource, { moduleSpecifier, importClause }: TS.ImportDeclaration): void {
  if (!importClause || !ts.isStringLiteral(moduleSpecifier) || moduleSpecifier.text.split('/')[0] !== OWN_PACKAGE)
    return;
  if (source.checker.getSymbolAtLocation(moduleSpecifier)) return;
  source.fail(
    moduleSpecifier,
    `TypeScript cannot find "${moduleSpecifier.text}". Install it, or correct "moduleResolution".`,
  );
}
