import { type AnyNode, type Function as FunctionNode, parseExpressionAt, type Pattern } from 'acorn';

/** What a function's source says of one parameter. */
export interface WrittenParameter {
  /** Missing where it is destructured. */
  name: string | undefined;
  rest: boolean;
  hasDefault: boolean;
  /** Where the default is a literal. */
  defaultValue?: unknown;
}

const parsedClasses = new WeakMap<object, Map<string, FunctionNode>>();

/**
 * Reads a method's parameters, or gives `undefined` where there is no source. The class's source is asked first: it
 * has the method as written, even where a decorator has since replaced it with a wrapper.
 */
export function readParameters(declaredOn: object, key: string, written: object): WrittenParameter[] | undefined {
  const type: unknown = Object.getOwnPropertyDescriptor(declaredOn, 'constructor')?.value;
  if (typeof type !== 'function') return parseFunction(written)?.params.map(describe);
  const source = sourceOf(written);
  const usual = sourceOf(type).includes(source) ? readUsualHead(source, key) : undefined;
  return usual ?? (methodsOf(type).get(key) ?? parseFunction(written))?.params.map(describe);
}

/** Reads plain names with simple defaults, as most methods have, without parsing the class. Gives up on all else. */
export function readUsualHead(source: string, key: string): WrittenParameter[] | undefined {
  const [, name, list] = /^(?:async\s+)?([\w$]+)\s*\(([^()]*)\)\s*\{/.exec(source) ?? [];
  if (name !== key) return undefined;
  const parameters: WrittenParameter[] = [];
  // The tags of the types file stand in a comment before their parameter.
  const bare = list.includes('/*') ? list.replaceAll(/(^|,)\s*\/\*.*?\*\//gs, '$1') : list;
  for (const text of bare === '' ? [] : bare.split(',')) {
    const match = /^\s*([\w$]+)\s*(?:=\s*(?:(true|false|null|0|[1-9]\d*)|(['"])([\w .-]*)\3)\s*)?$/.exec(text);
    if (!match) return undefined;
    const defaultValue: unknown = match[2] === undefined ? match[4] : JSON.parse(match[2]);
    parameters.push({ name: match[1], rest: false, hasDefault: defaultValue !== undefined, defaultValue });
  }
  return parameters;
}

function methodsOf(type: object): Map<string, FunctionNode> {
  let methods = parsedClasses.get(type);
  if (methods) return methods;
  parsedClasses.set(type, (methods = new Map<string, FunctionNode>()));
  const node = parse(sourceOf(type));
  for (const member of node?.type === 'ClassExpression' ? node.body.body : []) {
    if (member.type !== 'MethodDefinition' || member.kind !== 'method' || member.static) continue;
    if (member.key.type === 'Literal') methods.set(String(member.key.value), member.value);
    else if (member.key.type === 'Identifier' && !member.computed) methods.set(member.key.name, member.value);
  }
  return methods;
}

function parseFunction(written: object): FunctionNode | undefined {
  const source = sourceOf(written);
  const literal = parse(`{${source}\n}`);
  const member = literal?.type === 'ObjectExpression' ? literal.properties[0] : undefined;
  const node = member?.type === 'Property' ? member.value : parse(source);
  return node?.type === 'FunctionExpression' || node?.type === 'ArrowFunctionExpression' ? node : undefined;
}

function sourceOf(value: object): string {
  return Function.prototype.toString.call(value);
}

function parse(source: string): AnyNode | undefined {
  try {
    return parseExpressionAt(source, 0, {
      ecmaVersion: 'latest',
      allowImportExportEverywhere: true,
      allowSuperOutsideMethod: true,
      checkPrivateFields: false,
    });
  } catch {
    return undefined;
  }
}

function describe(node: Pattern): WrittenParameter {
  if (node.type === 'RestElement') return { ...describe(node.argument), rest: true };
  if (node.type === 'AssignmentPattern') {
    return { ...describe(node.left), hasDefault: true, defaultValue: literalOf(node.right) };
  }
  return { name: node.type === 'Identifier' ? node.name : undefined, rest: false, hasDefault: false };
}

function literalOf(node: AnyNode): unknown {
  if (node.type === 'Literal') return node.regex ? undefined : node.value;
  if (node.type === 'TemplateLiteral') return node.expressions.length === 0 ? node.quasis[0].value.cooked : undefined;
  if (node.type === 'ArrayExpression') return node.elements.length === 0 ? [] : undefined;
  if (node.type !== 'UnaryExpression') return undefined;
  const operand = literalOf(node.argument);
  if (typeof operand !== 'number') return undefined;
  // Compilers write `true` as `!0`.
  return node.operator === '-' ? -operand : node.operator === '!' ? !operand : undefined;
}
