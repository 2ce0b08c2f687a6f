import type TS from 'typescript';
import { ts } from '../compiler.js';
import { type AppSource, isDeclaredOnly, OWN_PACKAGE, writtenName } from './app-source.js';

/** An expression or a declaration, with the arguments of the calls that led to it. */
export interface SourceValue {
  node: TS.Node;
  args?: ReadonlyMap<TS.Node, SourceValue | 'absent'>;
}

/** What an option is set to. `undefined` means that only running the app would tell. */
export type OptionValue = SourceValue | 'absent' | undefined;

const MAX_STEPS = 40;

/** Follows names to what they stand for, as far as that can be done without running the app. */
export function followNames(source: AppSource, start: SourceValue): SourceValue {
  let value = start;
  for (let steps = 0; steps < MAX_STEPS; steps++) {
    const next = step(source, value);
    if (!next) break;
    value = next;
  }
  return value;
}

function step(source: AppSource, { node, args }: SourceValue): SourceValue | undefined {
  const to = (next: TS.Node | undefined): SourceValue | undefined => next && { node: next, args };
  if (ts.isParenthesizedExpression(node) || ts.isAssertionExpression(node)) return to(node.expression);
  if (ts.isSatisfiesExpression(node) || ts.isNonNullExpression(node)) return to(node.expression);
  if (ts.isExportAssignment(node) || ts.isExpressionWithTypeArguments(node)) return to(node.expression);
  if (ts.isIdentifier(node) || ts.isPropertyAccessExpression(node)) return to(source.symbolAt(node)?.valueDeclaration);
  if (ts.isShorthandPropertyAssignment(node)) return to(node.name);
  if (ts.isPropertyAssignment(node) || ts.isEnumMember(node)) return to(node.initializer);
  if (ts.isPropertyDeclaration(node)) return to(node.initializer);
  if (ts.isVariableDeclaration(node)) return node.parent.flags & ts.NodeFlags.Const ? to(node.initializer) : undefined;
  if (!ts.isParameter(node)) return undefined;
  const given = args?.get(node);
  return given === 'absent' ? to(node.initializer) : given;
}

/** The function that a call runs, with its parameters bound, if the app has its source. */
export function calledBy(
  source: AppSource,
  call: TS.CallExpression,
  { args }: SourceValue,
): (SourceValue & { node: TS.FunctionLikeDeclaration }) | undefined {
  const callee = followNames(source, { node: call.expression, args });
  const node = implementationOf(source, callee.node);
  if (!node) return undefined;
  const bound = new Map(callee.args);
  const spread = call.arguments.findIndex(ts.isSpreadElement);
  for (const [index, parameter] of node.parameters.entries()) {
    if (parameter.dotDotDotToken || (spread >= 0 && index >= spread)) break;
    bound.set(parameter, index < call.arguments.length ? { node: call.arguments[index], args } : 'absent');
  }
  return { node, args: bound };
}

export function implementationOf(source: AppSource, node: TS.Node): TS.FunctionLikeDeclaration | undefined {
  if (!ts.isFunctionLike(node) || isDeclaredOnly(node) || isOwnExport(source, node)) return undefined;
  const overloads = node.name ? source.checker.getSymbolAtLocation(node.name)?.declarations : undefined;
  return [node, ...(overloads ?? [])].find(
    (each): each is TS.FunctionLikeDeclaration => !!(each as { body?: unknown }).body,
  );
}

/** A `paths` entry may lead to the source of this package, whose decorators are known by name all the same. */
export function isOwnExport(source: AppSource, node: TS.Node): boolean {
  return (
    ts.isFunctionDeclaration(node) &&
    /^(?:Rpc(?:Handler|Contract|Method|Subscription|Ignore|Params?|Context)|mockContract)$/.test(
      node.name?.text ?? '',
    ) &&
    source.packageOf(node).name === OWN_PACKAGE
  );
}

export function returnedBy({ body }: TS.FunctionLikeDeclaration): TS.Node[] {
  if (body && !ts.isBlock(body)) return [body];
  const returned: TS.Node[] = [];
  const visit = (node: TS.Node): void => {
    if (ts.isReturnStatement(node) && node.expression) returned.push(node.expression);
    else if (!ts.isFunctionLike(node) && !ts.isClassLike(node)) ts.forEachChild(node, visit);
  };
  if (body) visit(body);
  return returned;
}

function isAbsent(source: AppSource, value: OptionValue): boolean {
  if (typeof value !== 'object') return value === 'absent';
  const { node, args } = followNames(source, value);
  return args?.get(node) === 'absent' || (ts.isIdentifier(node) && node.text === 'undefined');
}

export function isTextValue(source: AppSource, value: OptionValue): boolean {
  if (typeof value !== 'object' || isAbsent(source, value)) return false;
  const { node } = followNames(source, value);
  if (ts.isStringLiteralLike(node) || ts.isObjectLiteralExpression(node)) return ts.isStringLiteralLike(node);
  return (source.checker.getTypeAtLocation(node).flags & ts.TypeFlags.StringLike) !== 0;
}

export function constantText(source: AppSource, value: OptionValue): string | undefined {
  if (typeof value !== 'object') return undefined;
  const { node } = followNames(source, value);
  if (ts.isStringLiteralLike(node)) return node.text;
  const type = source.checker.getTypeAtLocation(node);
  return type.isStringLiteral() ? type.value : undefined;
}

/** One option of an object of options. Text in place of the object, such as a name, has none. */
export function optionOf(source: AppSource, options: OptionValue, name: string): OptionValue {
  if (typeof options !== 'object') return options;
  if (isAbsent(source, options)) return 'absent';
  const { node, args } = followNames(source, options);
  if (!ts.isObjectLiteralExpression(node)) return isTextValue(source, options) ? 'absent' : undefined;
  for (const property of node.properties.toReversed()) {
    if (ts.isSpreadAssignment(property)) {
      const spread = optionOf(source, { node: property.expression, args }, name);
      if (spread !== 'absent') return spread;
      continue;
    }
    const key = writtenName(property);
    if (key === undefined) return undefined;
    if (key === name) return isAbsent(source, { node: property, args }) ? 'absent' : { node: property, args };
  }
  return 'absent';
}
