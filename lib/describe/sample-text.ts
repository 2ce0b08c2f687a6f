const ATOM =
  /\[(?:\\.|[^\]\\])*\]|\\[pPu]\{[^}]*\}|\\u[\da-f]{4}|\\x[\da-f]{2}|\\.|\((?:\?(?:[:=!]|<[=!]|<\w+>))?|./isuy;
const QUANTIFIER = /(?:([*+?])|\{(\d+)(,?)(\d*)\})\??/y;
const CHARACTERS = Array.from('a1A').concat(Array.from({ length: 95 }, (_, index) => String.fromCharCode(32 + index)));
const MAX_LENGTH = 1024;
const MAX_ATTEMPTS = 64;

/**
 * Makes up a text for a pattern. It takes the first alternative and ignores lookarounds, so it can miss. The pattern is
 * never run as a whole, since it may come from anyone's document and take for ever.
 */
export function sampleText(pattern: string, minLength: number, maxLength: number): string | undefined {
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
  const group = (): string => {
    const alternatives = [''];
    for (let atom = take(ATOM)?.[0]; atom !== undefined && atom !== ')'; atom = take(ATOM)?.[0]) {
      if (atom === '|') {
        alternatives.unshift('');
        continue;
      }
      const text = atom.startsWith('(') ? group() : character(atom);
      const count = countOf(take(QUANTIFIER), repeats);
      if (alternatives[0].length + text.length * count > MAX_LENGTH) throw new RangeError('The text is too long');
      if (!/^\(\?<?[=!]/.test(atom)) alternatives[0] += text.repeat(count);
    }
    return alternatives.at(-1)!;
  };
  return group();
}

function character(atom: string): string {
  if (['^', '$', '\\b', '\\B'].includes(atom)) return '';
  if (!/^[[\\.]/.test(atom)) return atom;
  const expression = new RegExp(atom, 'u');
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
