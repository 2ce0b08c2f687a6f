/** One piece of a pattern: a class, an escape, the opening of a group, or a character. */
export const ATOM =
  /\[(?:\\.|[^\]\\])*\]|\\[pPu]\{[^}]*\}|\\ud[89ab]..\\ud[c-f]..|\\u[\da-f]{4}|\\x[\da-f]{2}|\\c[a-z]|\\.|\((?:\?(?:[:=!]|<[=!]|<\w+>))?|./isuy;
export const QUANTIFIER = /(?:([*+?])|\{(\d+)(,?)(\d*)\})\??/y;

const MAX_STATES = 20_000;
const ANY = '[^]';

/** A state leads on by reading a character of `atom`, at the edge `^` or `$` of the text, or else freely. */
interface PatternState {
  atom?: string;
  edge?: string;
  next: number[];
}

/** Adds the states for a piece of a pattern, given the state that follows it, and returns its first one. */
type StateBuilder = (next: number) => number;

/**
 * A pattern as an automaton, which reads a text in linear time whatever the pattern is. Lookarounds, word boundaries and
 * back references have no such form: with them it accepts too much, and `isExact` is false.
 */
export class PatternAutomaton {
  isExact = true;
  /** The classes and characters that the pattern has. */
  readonly atoms = new Map<string, RegExp>();
  /** The lookaheads right after a leading `^`. They hold for the whole text, so each is a pattern of its own. */
  readonly lookaheads: { pattern: string; isNegative: boolean }[] = [];
  readonly start: readonly number[];
  /** State 0 is the match. It takes any further text, since a pattern may match anywhere. */
  private readonly states: PatternState[] = [{ atom: ANY, next: [0] }];
  private at = 0;

  /** Throws for a pattern that is broken or too large. */
  constructor(private readonly pattern: string) {
    this.atoms.set(ANY, /[^]/u);
    const entry = this.add({ next: [this.group(0)(0)] });
    this.states[entry].next.push(this.add({ atom: ANY, next: [entry] }));
    this.start = this.reach([entry], '^');
  }

  step(states: readonly number[], character: string): number[] {
    const read = states.flatMap((index) => {
      const { atom, next } = this.states[index];
      return atom !== undefined && this.atoms.get(atom)!.test(character) ? next : [];
    });
    const reached = this.reach(read, '');
    return reached[0] === 0 ? [0] : reached;
  }

  accepts(states: readonly number[], isEmptyText: boolean): boolean {
    return this.reach(states, isEmptyText ? '^$' : '$')[0] === 0;
  }

  private reach(from: readonly number[], edges: string): number[] {
    const reached = new Set(from);
    for (const index of reached) {
      const { atom, edge = '', next } = this.states[index];
      if (atom === undefined && edges.includes(edge)) for (const each of next) reached.add(each);
    }
    return [...reached].sort((first, second) => first - second);
  }

  private add(state: PatternState): number {
    if (this.states.length > MAX_STATES) throw new RangeError('The pattern is too large');
    return this.states.push(state) - 1;
  }

  private take(expression: RegExp): RegExpExecArray | null {
    expression.lastIndex = this.at;
    const match = expression.exec(this.pattern);
    this.at += match?.[0].length ?? 0;
    return match;
  }

  private group(depth: number): StateBuilder {
    const branches: StateBuilder[][] = [[]];
    let leadingEnd = depth === 0 && this.pattern.startsWith('^') ? 1 : -1;
    for (let atom = this.take(ATOM)?.[0]; atom !== undefined && atom !== ')'; atom = this.take(ATOM)?.[0]) {
      if (atom === '|') {
        branches.push([]);
      } else if (/^\(\?[=!]/.test(atom) && this.at - atom.length === leadingEnd) {
        const from = this.at;
        this.group(depth + 1);
        this.lookaheads.push({ pattern: `^(?:${this.pattern.slice(from, this.at)}`, isNegative: atom === '(?!' });
        leadingEnd = this.at;
      } else {
        branches.at(-1)!.push(this.repeated(this.piece(atom, depth)));
      }
    }
    // A lookahead of the first branch says nothing about the others.
    if (depth === 0 && branches.length > 1 && this.lookaheads.splice(0).length > 0) this.isExact = false;
    return (next) => this.add({ next: branches.map((pieces) => pieces.reduceRight((to, build) => build(to), next)) });
  }

  private piece(atom: string, depth: number): StateBuilder {
    if (atom === '^' || atom === '$') return (next) => this.add({ edge: atom, next: [next] });
    const inner = atom.startsWith('(') ? this.group(depth + 1) : undefined;
    if (/^(\(\?<?[=!]|\\[bB])/.test(atom)) {
      this.isExact = false;
      return (next) => this.add({ next: [next] });
    }
    if (inner) return inner;
    if (/^\\[1-9k]/.test(atom)) {
      this.isExact = false;
      this.take(/(?<=k)<\w+>|\d*/y);
      return this.loop((next) => this.add({ atom: ANY, next: [next] }));
    }
    this.atoms.set(atom, patternExpression(`^${atom}$`));
    return (next) => this.add({ atom, next: [next] });
  }

  private repeated(build: StateBuilder): StateBuilder {
    const quantifier = this.take(QUANTIFIER);
    if (!quantifier) return build;
    const [, sign, from, comma, to] = quantifier;
    const least = sign ? Number(sign === '+') : Number(from);
    const most = sign ? (sign === '?' ? 1 : Infinity) : comma ? Number(to || Infinity) : least;
    return (next) => {
      let first = most === Infinity ? this.loop(build)(next) : next;
      for (let count = least; count < most && most < Infinity; count++)
        first = this.add({ next: [build(first), next] });
      for (let count = 0; count < least; count++) first = build(first);
      return first;
    };
  }

  private loop(build: StateBuilder): StateBuilder {
    return (next) => {
      const fork = this.add({ next: [next] });
      this.states[fork].next.push(build(fork));
      return fork;
    };
  }
}

/** JSON Schema reads a pattern as Unicode, but many documents have escapes such as `\_` that only the older syntax takes. */
export function patternExpression(pattern: string): RegExp {
  try {
    return new RegExp(pattern, 'u');
  } catch {
    return new RegExp(pattern);
  }
}
