import type { NumberNode, StringNode } from '../../protocol/types-file/format.js';
import { READ_SCALAR } from '../../protocol/types-file/scalars.js';
import type { Check, CheckRun } from '../check-run.js';
import { BUILT_IN, unbox } from '../type-check.js';
import { STRING_FORMATS } from './string-formats.js';

/** Reading and writing a bigint takes more than linear time. */
const MAX_DIGITS = 4096;

export function stringCheck({ minLength = 0, maxLength = Infinity, pattern, format }: StringNode): Check {
  if (minLength === 0 && maxLength === Infinity && pattern === undefined && !format) return BUILT_IN.get(String)!;
  const matcher = pattern === undefined ? undefined : new RegExp(pattern, 'u');
  const [expected, hasFormat] = STRING_FORMATS.get(format ?? '') ?? [];
  return (value, run) => {
    if (typeof value !== 'string') return run.expect('a string');
    // A character is one or two of `length`, so most texts need no counting.
    const length = value.length > maxLength || value.length < 2 * minLength ? countCharacters(value) : value.length;
    if (length < minLength) return run.expect(`at least ${count(minLength, 'character')} long`);
    if (length > maxLength) return run.expect(`at most ${count(maxLength, 'character')} long`);
    if (matcher && !matcher.test(value)) return run.expect(`a string that matches ${pattern}`);
    return hasFormat && !hasFormat(value) ? run.expect(expected!) : value;
  };
}

export function numberCheck({ kind, minimum = -Infinity, maximum = Infinity, integer }: NumberNode): Check {
  const read = kind === 'number' ? BUILT_IN.get(Number)! : checkBigInt;
  if (minimum === -Infinity && maximum === Infinity && !integer) return read;
  return (value, run) => {
    const number = read(value, run) as number | bigint | undefined;
    if (number === undefined) return undefined;
    if (integer && typeof number === 'number' && !Number.isInteger(number)) return run.expect('an integer');
    if (number < minimum) return run.expect(`at least ${minimum}`);
    return number > maximum ? run.expect(`at most ${maximum}`) : number;
  };
}

function checkBigInt(value: unknown, run: CheckRun): unknown {
  if (typeof value === 'string' && value.length > MAX_DIGITS) return run.expect(`at most ${MAX_DIGITS} digits long`);
  return READ_SCALAR.bigint(unbox(value)) ?? run.expect('an integer, as decimal text if it is large');
}

/** A year before 0 or after 9999 has a sign. */
export function checkDate(value: unknown, run: CheckRun): unknown {
  const isFar = typeof value === 'string' && (value[0] === '+' || value[0] === '-') && value.endsWith('Z');
  return BUILT_IN.get(Date)!((isFar && READ_SCALAR.date(value)) || value, run);
}

export function bytesCheck(isBuffer: boolean): Check {
  return (value, run) => {
    const bytes = READ_SCALAR.bytes(value);
    if (!bytes) return run.expect('bytes in Base64');
    return isBuffer ? asBuffer(bytes) : bytes;
  };
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

export function count(amount: number, unit: string): string {
  return `${amount} ${unit}${amount === 1 ? '' : 's'}`;
}

function countCharacters(text: string): number {
  let length = 0;
  for (let index = 0; index < text.length; index += text.codePointAt(index)! > 0xffff ? 2 : 1) length++;
  return length;
}
