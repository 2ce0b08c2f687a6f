import { randomUUID } from 'node:crypto';
import { messageOf } from '../protocol/errors.js';
import type { RpcJson } from '../protocol/messages.js';

const MARK = randomUUID();
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const MARKED = new RegExp(`"${MARK}([^"]+)"`, 'g');

/**
 * JSON that keeps every digit of long numbers. `parse` turns them into marked strings, and `stringify` turns them back.
 */
export const exactJson = {
  parse(text: string): unknown {
    const parsed: unknown = JSON.parse(text);
    if (!/[\d.]{16}/.test(text)) return parsed;
    const mark = (token: string): string =>
      token[0] === '"' || token.length < 16 || String(Number(token)) === token ? token : `"${MARK}${token}"`;
    return JSON.parse(text.replace(STRING_OR_NUMBER, mark));
  },
  stringify(value: unknown, indent?: number): string {
    return (JSON.stringify(value, null, indent) ?? 'null').replace(MARKED, '$1');
  },
} satisfies RpcJson;

/** A value of `exactJson` with its long numbers rounded, as a validator needs them. Any other value stays the same. */
export function rounded(value: unknown): unknown {
  return JSON.stringify(value)?.includes(MARK) ? JSON.parse(exactJson.stringify(value)) : value;
}

/** Compares two scalars of `exactJson`. Whole numbers count digit for digit, however they are written. */
export function isSameScalar(first: unknown, second: unknown): boolean {
  if (typeof rounded(first) !== 'number' || rounded(first) !== rounded(second)) return first === second;
  const digits = (value: unknown): string =>
    exactJson
      .stringify(value)
      .replace(/e.*|\D/gi, '')
      .replace(/^0+|0+$/g, '');
  return Math.abs(rounded(first) as number) <= Number.MAX_SAFE_INTEGER || digits(first) === digits(second);
}

/** Where and why a text is not JSON, as `line:column: cause`. */
export function jsonFault(text: string): string {
  // Node gives no position for an unexpected token, so this searches for the longest prefix that could still become
  // JSON. A parser such as jsonc-parser reports only the start of the token, which is far from a mistake in a long
  // string.
  let [validLength, invalidLength] = [0, text.length + 1];
  while (invalidLength - validLength > 1) {
    const middle = (validLength + invalidLength) >> 1;
    if (isJsonPrefix(text.slice(0, middle))) validLength = middle;
    else invalidLength = middle;
  }
  const lines = text.slice(0, validLength).split(/\r\n|\r|\n/);
  return `${lines.length}:${lines[lines.length - 1].length + 1}: ${causeAt(text, validLength)}`;
}

function isJsonPrefix(beginning: string): boolean {
  try {
    JSON.parse(beginning);
    return true;
  } catch (error) {
    const message = messageOf(error);
    const position = / at position (\d+)(?: \(line.*\))?$/.exec(message)?.[1];
    return message.startsWith('Unexpected end') || Number(position) >= beginning.length;
  }
}

function causeAt(text: string, index: number): string {
  if (text.trim() === '') return 'it is empty';
  if (index >= text.length) return 'the JSON ends too early';
  const character = String.fromCodePoint(text.codePointAt(index)!);
  if ('}]'.includes(character) && text.slice(0, index).trimEnd().endsWith(',')) {
    return `JSON allows no comma before "${character}"`;
  }
  if (/^\/[/*]/.test(text.slice(index, index + 2))) return 'JSON allows no comments';
  if (/["!-~]/.test(character)) return `unexpected ${character === '"' ? `'"'` : `"${character}"`} in JSON`;
  const code = `U+${character.codePointAt(0)!.toString(16).toUpperCase().padStart(4, '0')}`;
  return `unexpected character ${code}${/[\p{L}\p{P}]/u.test(character) ? ` (${character})` : ''} in JSON`;
}
