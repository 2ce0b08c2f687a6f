import { freeName } from '../describe/json-schema.js';
import { printable } from './failure.js';

export const HEADER =
  '// Written by `nestjs-jsonrpc generate` from an OpenRPC document. Generate it again rather than edit it.';

const RESERVED = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval export extends false finally
  for function if implements import in instanceof interface let new null package private protected public return static super
  switch this throw true try typeof undefined var void while with yield`.split(/\s+/),
);

/** Letters of the scripts that every version of TypeScript takes in a name. */
const LETTER = 'A-Za-zÀ-ÖØ-öø-ɏΑ-ΡΣ-ωЁА-яёぁ-ゖァ-ヺー一-龥가-힣';
const IDENTIFIER = new RegExp(`^[${LETTER}_$][${LETTER}\\d_$]*$`);
const WORD = new RegExp(`[${LETTER}\\d]+`, 'g');

export function isIdentifier(name: string): boolean {
  return IDENTIFIER.test(name);
}

export function pascalCase(text: string, otherwise: string): string {
  const words = text.normalize().match(WORD) ?? [];
  const name = words.map((word) => recase(word, word[0].toUpperCase())).join('');
  return name === '' || /^\d/.test(name) ? otherwise + name : name;
}

/** Gives the words of `UPPER_SNAKE` their lower case. Capitals elsewhere in mixed case, as in `userID`, stay. */
export function withoutUpperSnake(text: string): string {
  const capitals = /\p{Ll}/u.test(text) ? /(?<![\p{L}\d])[\p{Lu}\d]+(_+[\p{Lu}\d]+)+(?![\p{L}\d])/gu : /.+/gs;
  return text.replace(capitals, (words) => words.toLowerCase());
}

export function camelCase(text: string, otherwise: string): string {
  const name = pascalCase(text, otherwise);
  return recase(name, name[0].toLowerCase());
}

function recase(word: string, initial: string): string {
  return (isIdentifier(initial) ? initial : word[0]) + word.slice(1);
}

export function variableName(text: string): string {
  const name = isIdentifier(text) ? text : camelCase(text, 'param');
  return RESERVED.has(name) ? `${name}_` : name;
}

/** Hands out unique names, by adding a number to one that is taken. */
export class NameScope {
  private readonly taken: Set<string>;

  constructor(taken: Iterable<string> = []) {
    this.taken = new Set(taken);
  }

  claim(wanted: string): string {
    const name = freeName(wanted, (candidate) => this.taken.has(candidate));
    this.taken.add(name);
    return name;
  }
}

export function quoted(text: string): string {
  const escaped = JSON.stringify(text).slice(1, -1).replaceAll('\\"', '"').replaceAll("'", "\\'");
  return `'${printable(escaped)}'`;
}

/** Writes plain data on one line. Keys are written as they are, so none may come from a document. */
export function dataText(value: unknown): string {
  if (typeof value === 'string') return quoted(value);
  if (Array.isArray(value)) return `[${value.map(dataText).join(', ')}]`;
  if (typeof value !== 'object' || value === null) return String(value);
  const members = Object.entries(value).filter(([, member]) => member !== undefined);
  return `{ ${members.map(([key, member]) => `${key}: ${dataText(member)}`).join(', ')} }`;
}

/** Escapes text so that it cannot end its comment, or be read as a JSDoc tag or a compiler directive. */
export function commentText(text: string): string {
  const lines = text.trim().split(/\r\n|[\r\n\u2028\u2029]/);
  return lines
    .map((line) =>
      printable(line.replaceAll('\t', '  ').trimEnd())
        .replaceAll('*/', '*\\/')
        .replace(/(?<!\w)@/g, '\\@'),
    )
    .join('\n');
}

/** Writes a JSDoc comment that ends with a line break. Each part must already be escaped by `commentText`. */
export function docComment(parts: string[], indent = ''): string {
  const lines = parts.length > 0 ? parts.join('\n').split('\n') : [];
  if (lines.length <= 1) return lines.map((line) => `${indent}/** ${line} */\n`).join('');
  return `${indent}/**\n${lines.map((line) => `${indent} * ${line}`.trimEnd()).join('\n')}\n${indent} */\n`;
}
