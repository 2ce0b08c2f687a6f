import type TS from 'typescript';
import type { TypesData } from '../../../protocol/types-file/format.js';
import { quoted } from '../../source-text.js';
import { ts } from '../compiler.js';

export const MARK = 'Written by "nestjs-jsonrpc types"';
const WIDTH = 120;
const DECLARATION = 'export const rpcTypes: { version: number; [part: string]: unknown }';

/** What the app's imports of the file see while it is being written, whatever is on disk. */
export const STAND_IN = `${DECLARATION} = { version: 0 };\n`;

/** `as const` spares tsc from comparing the elements of each array, which takes ten times as long as all else. */
export function fileText(data: TypesData): string {
  return `// ${MARK}. Commit it, and run the command again instead of editing it.
/* eslint-disable */
/* eslint max-lines: [1, 1] -- keeps ESLint from reporting the line above as unused */

// prettier-ignore
${DECLARATION} = ${literal(data, '', 0)} as const;
`;
}

/** Each method, param and member starts a line of its own, so that a change to it shows alone in a diff. */
function literal(value: unknown, indent: string, used: number): string {
  const line = oneLine(value, WIDTH - indent.length - used - 1);
  if (line !== undefined) return line;
  const inner = `${indent}  `;
  const parts = Array.isArray(value)
    ? value.map((item) => literal(item, inner, 0))
    : Object.entries(value as object).map(([key, item]) => `${key}: ${literal(item, inner, key.length + 2)}`);
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  return `${open}\n${parts.map((part) => `${inner}${part},\n`).join('')}${indent}${close}`;
}

function oneLine(value: unknown, width: number): string | undefined {
  if (typeof value === 'string') return quoted(value);
  if (typeof value !== 'object' || value === null) return String(value);
  const isList = Array.isArray(value);
  const parts: string[] = [];
  for (const [key, item] of Object.entries(value)) {
    const isEntry = isList && typeof item === 'object' && !('kind' in item);
    const part = isEntry ? undefined : oneLine(item, width);
    if (part === undefined) return undefined;
    parts.push(isList ? part : `${key}: ${part}`);
  }
  if (parts.length === 0) return isList ? '[]' : '{}';
  const line = isList ? `[${parts.join(', ')}]` : `{ ${parts.join(', ')} }`;
  return line.length <= width ? line : undefined;
}

export function dataDeclaration(file: TS.SourceFile): TS.VariableDeclaration | undefined {
  return file.statements
    .filter(ts.isVariableStatement)
    .flatMap(({ declarationList }) => declarationList.declarations)
    .find(({ name }) => ts.isIdentifier(name) && name.text === 'rpcTypes');
}

/** The data in a file, however it is formatted, without running it. A file that does not parse has none. */
export function dataIn(text: string): unknown {
  const file = ts.createSourceFile('rpc-types.ts', text, ts.ScriptTarget.Latest);
  const isBroken = (file as { parseDiagnostics?: unknown[] }).parseDiagnostics?.length;
  const initializer = isBroken ? undefined : dataDeclaration(file)?.initializer;
  return initializer && valueOfLiteral(initializer);
}

function valueOfLiteral(node: TS.Node): unknown {
  if (ts.isAssertionExpression(node)) return valueOfLiteral(node.expression);
  if (ts.isStringLiteralLike(node)) return node.text;
  if (ts.isNumericLiteral(node)) return Number(node.text);
  if (ts.isPrefixUnaryExpression(node) && node.operator === ts.SyntaxKind.MinusToken)
    return -Number(valueOfLiteral(node.operand));
  if (ts.isArrayLiteralExpression(node)) return node.elements.map(valueOfLiteral);
  if (ts.isObjectLiteralExpression(node)) {
    return Object.fromEntries(
      node.properties.map((each) =>
        ts.isPropertyAssignment(each)
          ? [(each.name as TS.Identifier).text, valueOfLiteral(each.initializer)]
          : ['', undefined],
      ),
    );
  }
  if (node.kind === ts.SyntaxKind.NullKeyword) return null;
  return node.kind === ts.SyntaxKind.TrueKeyword || (node.kind === ts.SyntaxKind.FalseKeyword ? false : undefined);
}
