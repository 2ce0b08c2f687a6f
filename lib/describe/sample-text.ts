import { ATOM, patternExpression, QUANTIFIER } from './pattern-automaton.js';
import { matchesPattern, searchTexts } from './pattern-search.js';

const CHARACTERS = Array.from('a1A').concat(Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index)));
const MAX_LENGTH = 1024;
const MAX_PADDING = 1 << 20;
const MAX_ATTEMPTS = 64;

/**
 * Makes up texts that match all these patterns, the most readable first, and some twice. No pattern is run as a regular expression, since
 * it may come from anyone's document and take for ever. So a text can miss a lookaround in the middle of one.
 */
export function* sampleTexts(patterns: string[], minLength: number, maxLength: number): Generator<string> {
  const plain =
    patterns.length > 0
      ? writtenOut(patterns[0], minLength, maxLength)
      : 'string'.padEnd(Math.min(minLength, MAX_PADDING), 'x').slice(0, maxLength);
  if (plain !== undefined && patterns.every((pattern) => matchesPattern(pattern, plain))) yield plain;
  for (const variety of [1, 16, 1024]) {
    for (const { text } of searchTexts({ matching: patterns, minLength, maxLength }, variety)) yield text;
  }
}

/** Writes a pattern out by its first alternatives. */
function writtenOut(pattern: string, minLength: number, maxLength: number): string | undefined {
  for (let repeats = 1; repeats <= MAX_ATTEMPTS; repeats++) {
    let text: string;
    try {
      text = expand(pattern, repeats);
    } catch {
      return undefined;
    }
    if (!pattern.endsWith('$')) text = text.padEnd(Math.min(minLength, MAX_LENGTH), 'x');
    if (text.length >= minLength) return text.length <= maxLength ? text : undefined;
  }
  return undefined;
}

/** `repeats` is how often a part stands where its quantifier leaves the choice. */
function expand(pattern: string, repeats: number): string {
  let at = 0;
  const take = (expression: RegExp): RegExpExecArray | null => {
    expression.lastIndex = at;
    const match = expression.exec(pattern);
    at += match?.[0].length ?? 0;
    return match;
  };
  const captured: string[] = [];
  const group = (opening = ''): string => {
    const number = /^\((\?<\w|$)/.test(opening) ? captured.push('') : 0;
    const alternatives = [''];
    for (let atom = take(ATOM)?.[0]; atom !== undefined && atom !== ')'; atom = take(ATOM)?.[0]) {
      if (atom === '|') {
        alternatives.unshift('');
        continue;
      }
      const text = atom.startsWith('(')
        ? group(atom)
        : /^\\[1-9]/.test(atom)
          ? (captured[Number(atom[1]) - 1] ?? '')
          : character(atom);
      const count = countOf(take(QUANTIFIER), repeats);
      if (alternatives[0].length + text.length * count > MAX_LENGTH) throw new RangeError('The text is too long');
      if (!/^\(\?<?[=!]/.test(atom)) alternatives[0] += text.repeat(count);
    }
    if (number > 0) captured[number - 1] = alternatives.at(-1)!;
    return alternatives.at(-1)!;
  };
  return group();
}

function character(atom: string): string {
  if (['^', '$', '\\b', '\\B'].includes(atom)) return '';
  if (!/^[[\\.]/.test(atom)) return atom;
  const expression = patternExpression(atom);
  const found = CHARACTERS.find((candidate) => expression.test(candidate));
  if (found === undefined) throw new RangeError('No plain character fits');
  return found;
}

function countOf(quantifier: RegExpExecArray | null, repeats: number): number {
  if (!quantifier) return 1;
  const [, sign, least, comma, most] = quantifier;
  if (sign) return sign === '?' ? 0 : repeats;
  return comma ? Math.max(Number(least), Math.min(repeats, Number(most || Infinity))) : Number(least);
}
