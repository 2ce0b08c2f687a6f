import type TS from 'typescript';
import { ts } from '../compiler.js';
import {
  type AppSource,
  isDeclaredOnly,
  isInstalled,
  OWN_PACKAGE,
  type PackageFacts,
  writtenName,
} from './app-source.js';
import { calledBy, followNames, implementationOf, isOwnExport, type SourceValue } from './values.js';

/** A function of a package that a decorator calls, itself or through the app's own functions. */
export interface AppliedDecorator {
  /** Empty where the command cannot tell which function it is. */
  name: string;
  from: PackageFacts;
  args: SourceValue[];
  /** It is called under a condition. */
  isConditional: boolean;
  /** It is hidden in a declaration file, and might apply a decorator of this package. */
  isOpaque: boolean;
  /** It is opaque, and comes from the app or from a package that could use this one. */
  mayUseOwn: boolean;
}

const NO_PACKAGE: PackageFacts = { name: '', uses: [] };
const KNOWN_PACKAGES =
  /^(?:@nestjs\/|@types\/|(?:nestjs-jsonrpc|class-validator|class-transformer|reflect-metadata|rxjs|typescript)$)/;

export function decoratorsOf(source: AppSource, node: TS.Node, args?: SourceValue['args']): AppliedDecorator[] {
  const search = new DecoratorSearch(source);
  for (const { expression } of (ts.canHaveDecorators(node) && ts.getDecorators(node)) || []) {
    search.decorator({ node: expression, args }, false);
  }
  return [...search.found, ...contractCalls(source, node, args)];
}

/** Finds `RpcContract(options)(Class)` beside a class. `generate` writes that, for projects that compile no decorators. */
function contractCalls(source: AppSource, node: TS.Node, args: SourceValue['args']): AppliedDecorator[] {
  if (!ts.isClassDeclaration(node) || !('statements' in node.parent)) return [];
  const search = new DecoratorSearch(source);
  for (const statement of (node.parent as TS.Block).statements) {
    if (!ts.isExpressionStatement(statement) || !ts.isCallExpression(statement.expression)) continue;
    const { expression, arguments: given } = statement.expression;
    if (given.length === 1 && ts.isIdentifier(given[0]) && given[0].text === node.name?.text) {
      search.decorator({ node: expression, args }, false);
    }
  }
  return search.found.filter((applied) => ownDecorator([applied], 'RpcContract'));
}

export function ownDecorator(applied: AppliedDecorator[], ...names: string[]): AppliedDecorator | undefined {
  return applied.find(({ name, from }) => from.name === OWN_PACKAGE && names.includes(name));
}

/** Whether compiled code could use this package: it depends on it, or it is a part of the app's own workspace. */
export function mayUseOwnPackage(source: AppSource, node: TS.Node): boolean {
  const { name, uses } = source.packageOf(node);
  return !isKnownPackage(source, node) && name !== OWN_PACKAGE && (uses.includes(OWN_PACKAGE) || !isInstalled(node));
}

export function isKnownPackage(source: AppSource, node: TS.Node): boolean {
  return source.isBuiltIn(node) || KNOWN_PACKAGES.test(source.packageOf(node).name);
}

/** Takes every call in the body of an app's decorator for one that it makes, so that none is missed. */
class DecoratorSearch {
  readonly found: AppliedDecorator[] = [];
  private readonly entered = new Set<TS.Node>();

  constructor(private readonly source: AppSource) {}

  /** Reads an expression whose value is a decorator, or a list of them. */
  decorator(written: SourceValue, isConditional: boolean): void {
    const value = followNames(this.source, written);
    const { node, args } = value;
    const inner = (child: TS.Node, isBranch = false): void =>
      this.decorator({ node: child, args }, isConditional || isBranch);
    this.once(node, () => {
      const body = implementationOf(this.source, node)?.body;
      if (body) this.body({ node: body, args }, isConditional);
      else if (ts.isCallExpression(node)) this.call(node, value, isConditional, true);
      else if (ts.isSpreadElement(node)) inner(node.expression);
      else if (ts.isArrayLiteralExpression(node)) node.elements.forEach((element) => inner(element));
      else if (ts.isConditionalExpression(node)) [node.whenTrue, node.whenFalse].forEach((each) => inner(each, true));
      else if (ts.isBinaryExpression(node)) [node.left, node.right].forEach((each) => inner(each, true));
      else this.record(node, [], isConditional);
    });
  }

  private body({ node, args }: SourceValue, isConditional: boolean): void {
    if (ts.isCallExpression(node)) this.call(node, { node, args }, isConditional, false);
    else if (
      ts.isIdentifier(node) &&
      (ts.isReturnStatement(node.parent) || (ts.isArrowFunction(node.parent) && node.parent.body === node))
    ) {
      const returned = followNames(this.source, { node, args });
      if (!ts.isParameter(returned.node)) this.decorator(returned, isConditional);
    }
    const branches =
      ts.isIfStatement(node) ||
      ts.isConditionalExpression(node) ||
      ts.isBinaryExpression(node) ||
      ts.isSwitchStatement(node);
    ts.forEachChild(node, (child) => this.body({ node: child, args }, isConditional || branches));
  }

  private call(call: TS.CallExpression, value: SourceValue, isConditional: boolean, isDecorator: boolean): void {
    const called = calledBy(this.source, call, value);
    const given = call.arguments.map((node) => ({ node, args: value.args }));
    if (called) {
      this.once(called.node, () => this.body({ node: called.node.body!, args: called.args }, isConditional));
      // What a rest parameter takes is not bound to it.
      const rest = called.node.parameters.findIndex((parameter) => parameter.dotDotDotToken);
      for (const each of rest < 0 ? [] : given.slice(rest)) {
        if (ts.isCallExpression(followNames(this.source, each).node)) this.decorator(each, isConditional);
      }
      return;
    }
    const callee = followNames(this.source, { node: call.expression, args: value.args });
    if (ts.isCallExpression(callee.node)) return this.decorator(callee, isConditional);
    if (!isDecorator && !isDeclaredOnly(callee.node) && !isOwnExport(this.source, callee.node)) return;
    if (writtenName(callee.node as TS.Declaration) !== 'applyDecorators')
      return this.record(callee.node, given, isConditional);
    for (const each of given) this.decorator(each, isConditional);
  }

  private record(node: TS.Node, args: SourceValue[], isConditional: boolean): void {
    const isExport = isDeclaredOnly(node) || isOwnExport(this.source, node);
    this.found.push({
      name: (isExport && writtenName(node as TS.Declaration)) || '',
      from: isExport ? this.source.packageOf(node) : NO_PACKAGE,
      args,
      isConditional,
      isOpaque: !isExport || !isKnownPackage(this.source, node),
      mayUseOwn: !isExport || mayUseOwnPackage(this.source, node),
    });
  }

  private once(node: TS.Node, read: () => void): void {
    if (this.entered.has(node)) return;
    this.entered.add(node);
    read();
    this.entered.delete(node);
  }
}
