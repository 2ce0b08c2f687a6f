import { PatternAutomaton } from './pattern-automaton.js';

export interface TextRules {
  matching: readonly string[];
  missing?: readonly string[];
  minLength?: number;
  maxLength?: number;
}

/** `isCertain` says that the text keeps the rules, or without a text, that none does. */
export interface TextSearch {
  text?: string;
  isCertain: boolean;
}

/** The text has to match all of `tests` as each says, or where `isWanted` is false, must not. */
interface PatternRule {
  isWanted: boolean;
  tests: { automaton: PatternAutomaton; isNegative: boolean }[];
}

const MAX_STEPS = 100_000;
const ASCII = Array.from({ length: 128 }, (_, index) => String.fromCharCode((index + 33) % 128));
/** The readable characters come first. The last two stand for all others, which a plain class does not tell apart. */
const PLAIN = [...Array.from('a1Abcdef0'), ...ASCII, 'é', '\u2028'];
const automatons = new Map<string, PatternAutomaton>();
const edges = new Map<string, string[]>();

/** Finds the shortest text that matches some patterns and misses others. */
export function searchText(rules: TextRules): TextSearch {
  const { done, value } = searchTexts(rules, 1).next();
  return done ? { isCertain: value } : value;
}

/**
 * Runs the patterns' automatons side by side, and gives the texts that keep the rules, the shortest first. `variety` is
 * how many texts may lead to one state. At the end it returns whether it has seen every state.
 */
export function* searchTexts(
  { matching, missing = [], minLength = 0, maxLength = Infinity }: TextRules,
  variety: number,
): Generator<Required<TextSearch>, boolean> {
  let rules: PatternRule[];
  try {
    rules = [...matching.map((each) => ruleOf(each, true)), ...missing.map((each) => ruleOf(each, false))];
  } catch {
    return false;
  }
  const tests = rules.flatMap((rule) => rule.tests);
  const alphabet = alphabetOf(
    tests.flatMap(({ automaton }) => [...automaton.atoms]),
    variety,
  );
  const isExact = tests.every(({ automaton }) => automaton.isExact);
  const queue = [{ text: '', length: 0, states: tests.map(({ automaton }) => automaton.start) }];
  const moves = new Map<string, { states: number[][]; key: string }[]>();
  const visits = new Map<string, number>();
  let steps = 0;
  for (const { text, length, states } of queue) {
    const passes = (test: (typeof tests)[number]): boolean =>
      test.automaton.accepts(states[tests.indexOf(test)], length === 0) !== test.isNegative;
    if (length >= minLength && length <= maxLength && rules.every((rule) => rule.tests.every(passes) === rule.isWanted))
      yield { text, isCertain: isExact };
    if (length >= maxLength) continue;
    const from = states.join(' ');
    if (!moves.has(from)) {
      const reached = alphabet.map((character) =>
        tests.map(({ automaton }, at) => automaton.step(states[at], character)),
      );
      moves.set(
        from,
        reached.map((next) => ({ states: next, key: next.join(' ') })),
      );
      steps += reached.flat(2).length / 16;
    }
    steps += alphabet.length / Math.min(variety, 8);
    if (steps > MAX_STEPS) return false;
    for (const [index, next] of moves.get(from)!.entries()) {
      // Texts that are still too short differ by their length.
      const key = `${Math.min(length + 1, minLength)} ${next.key}`;
      visits.set(key, (visits.get(key) ?? 0) + 1);
      if (visits.get(key)! <= variety)
        queue.push({ text: text + alphabet[index], length: length + 1, states: next.states });
    }
  }
  return isExact;
}

/** Tests a text in linear time. A pattern that has no exact automaton may match more than it should. */
export function matchesPattern(pattern: string, text: string): boolean {
  try {
    return ruleOf(pattern, true).tests.every(({ automaton, isNegative }) => {
      const states = Array.from(text).reduce((from, character) => automaton.step(from, character), automaton.start);
      return automaton.accepts(states, text === '') !== isNegative;
    });
  } catch {
    return false;
  }
}

function ruleOf(pattern: string, isWanted: boolean): PatternRule {
  const main = automatonOf(pattern);
  const ahead = main.lookaheads.map((each) => ({ automaton: automatonOf(each.pattern), isNegative: each.isNegative }));
  return { isWanted, tests: [{ automaton: main, isNegative: false }, ...ahead] };
}

function automatonOf(pattern: string): PatternAutomaton {
  if (!automatons.has(pattern)) automatons.set(pattern, new PatternAutomaton(pattern));
  return automatons.get(pattern)!;
}

/** A few characters for each set of characters that these classes treat alike. */
function alphabetOf(atoms: [string, RegExp][], count: number): string[] {
  const wide = atoms.filter(([atom]) => /[^ -~]|\\[pPuxsS0-7]/.test(atom));
  const sizes = new Map<string, number>();
  return [...new Set([...PLAIN, ...wide.flatMap(([atom, expression]) => edgesOf(atom, expression))])].filter(
    (character) => {
      const key = atoms.map(([, expression]) => Number(expression.test(character))).join('');
      sizes.set(key, (sizes.get(key) ?? 0) + 1);
      return sizes.get(key)! <= Math.min(count, 10);
    },
  );
}

/** The characters beyond ASCII at which a class starts or stops to match. */
function edgesOf(atom: string, expression: RegExp): string[] {
  if (!edges.has(atom)) {
    const found = ['\u202a'];
    for (let code = 128, before: boolean | undefined; code <= 0x10ffff; code++) {
      const character = String.fromCodePoint(code);
      const matches = expression.test(character);
      if (matches !== before) found.push(character);
      before = matches;
    }
    edges.set(atom, found);
  }
  return edges.get(atom)!;
}
