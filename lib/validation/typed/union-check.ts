import { needsDecoding } from '../../protocol/types-file/branch-picker.js';
import type { TypeNode } from '../../protocol/types-file/format.js';
import { jsonKindsOf } from '../../protocol/types-file/json-kinds.js';
import type { ResolvedNode, TypesFile } from '../../protocol/types-file/types-file.js';
import { isPlain } from '../../runtime/plain-data.js';
import { type Check, CheckRun } from '../check-run.js';
import { valuesCheck } from '../type-check.js';
import { findTag } from './union-tag.js';

interface Branch {
  node: ResolvedNode;
  check: Check;
}

/** The branch that a value fits, and how many of its members that drops. `dropped` is `Infinity` if it fits none. */
interface Choice {
  branch: Branch;
  dropped: number;
}

const KIND_NAMES: Record<string, string | undefined> = {
  string: 'a string',
  number: 'a number',
  boolean: 'true or false',
  null: 'null',
  array: 'an array',
  object: 'an object',
};

/** Each call's choices, by union and value. Without them, nested unions would be tried again for each branch above them. */
const choices = new WeakMap<CheckRun, Map<object, Map<unknown, Choice>>>();

/** Finds out whether a value fits a branch. It stops at the first fault, and leaves async rules to the real run. */
class TrialRun extends CheckRun {
  dropped = 0;
  private hasFailed = false;

  constructor(readonly real: CheckRun) {
    super('');
    this.undeclared = 'count';
  }

  override get isFull(): boolean {
    return this.hasFailed || this.count > 0;
  }

  override expect(): undefined {
    this.hasFailed = true;
    return undefined;
  }

  override noteUndeclared(): void {
    this.dropped++;
  }

  protected override blamesValue(): boolean {
    return true;
  }
}

/** A value goes to the branch of its JSON type, then to that of its tag, and else to the one that drops least of it. */
export function unionCheck(file: TypesFile, union: TypeNode, compile: (node: TypeNode) => Check): Check {
  // Of two that fit, as in `Date | string`, the one that takes the value as it was sent comes first.
  const nodes = file
    .branches(union)
    .toSorted((a, b) => Number(needsDecoding(file, a)) - Number(needsDecoding(file, b)));
  const branches = nodes.map((node) => ({ node, check: compile(node) }));
  const expected = listOf([...new Set(nodes.flatMap(namesOf))]);
  const misfit: Check = (_, run) => run.expect(expected);
  const ofKind = (kind: string): Check => {
    const fitting = branches.filter(({ node }) => jsonKindsOf(node).includes(kind));
    if (fitting.length === 0) return misfit;
    return (kind === 'object' && byTag(file, fitting)) || bestOf(fitting);
  };
  const [string, number, boolean, ofNull, array, object] = Object.keys(KIND_NAMES).map(ofKind);
  // XML-RPC, a custom `json` and class hints give values that JSON does not have.
  const ofOthers = bestOf(branches, misfit);
  return (value, run) => {
    if (typeof value === 'string') return string(value, run);
    if (typeof value === 'number') return number(value, run);
    if (typeof value === 'boolean') return boolean(value, run);
    if (value === null) return ofNull(value, run);
    return (Array.isArray(value) ? array : isPlain(value) ? object : ofOthers)(value, run);
  };
}

function byTag(file: TypesFile, branches: Branch[]): Check | undefined {
  const tag = findTag(
    file,
    branches.map(({ node }) => node),
  );
  if (!tag) return undefined;
  const checks = new Map(
    [...tag.branches].map(([value, indexes]) => [value, bestOf(indexes.map((index) => branches[index]))]),
  );
  const checkTag = valuesCheck([...checks.keys()]);
  return (value, run) => {
    run.enter(tag.name);
    const sent = checkTag((value as Record<string, unknown>)[tag.name], run);
    run.leave();
    return sent === undefined ? undefined : checks.get(sent)!(value, run);
  };
}

/** Where no branch fits, `misfit` says so, or else the branch that is closest says what is wrong. */
function bestOf(branches: Branch[], misfit?: Check): Check {
  if (branches.length === 1 && !misfit) return branches[0].check;
  return (value, run) => {
    const { branch, dropped } = rememberedChoice(branches, value, run instanceof TrialRun ? run.real : run);
    if (!(run instanceof TrialRun)) return (dropped === Infinity && misfit ? misfit : branch.check)(value, run);
    run.dropped += dropped;
    return dropped === Infinity ? run.expect() : value;
  };
}

function rememberedChoice(branches: Branch[], value: unknown, real: CheckRun): Choice {
  if (typeof value !== 'object' || value === null) return choose(branches, value, real);
  const byUnion = choices.get(real) ?? choices.set(real, new Map()).get(real)!;
  const byValue = byUnion.get(branches) ?? byUnion.set(branches, new Map()).get(branches)!;
  real.spend(128);
  return byValue.get(value) ?? byValue.set(value, choose(branches, value, real)).get(value)!;
}

function choose(branches: Branch[], value: unknown, real: CheckRun): Choice {
  const known = branches.map(({ node }) =>
    node.kind === 'object' ? node.members.filter(({ name }) => Object.hasOwn(Object(value) as object, name)).length : 0,
  );
  const most = Math.max(...known);
  let best: Choice | undefined;
  for (const [index, branch] of branches.entries()) {
    const trial = new TrialRun(real);
    branch.check(value, trial);
    // A filter with a wrong member must not pass as the empty filter of another branch.
    const dropsAll = branch.node.kind === 'object' && known[index] === 0 && most > 0 && trial.dropped > 0;
    if (!trial.isFull && !dropsAll && trial.dropped < (best?.dropped ?? Infinity))
      best = { branch, dropped: trial.dropped };
    if (best?.dropped === 0) break;
  }
  return best ?? { branch: branches[known.indexOf(most)], dropped: Infinity };
}

function namesOf(node: ResolvedNode): string[] {
  if (node.kind === 'enum') return node.values.map((value) => JSON.stringify(value));
  if (node.kind === 'date') return ['a date in ISO 8601'];
  return node.kind === 'bigint' ? ['an integer'] : jsonKindsOf(node).flatMap((kind) => KIND_NAMES[kind] ?? []);
}

function listOf(names: string[]): string {
  return names.length > 1 ? `${names.slice(0, -1).join(', ')} or ${names.at(-1)}` : (names[0] ?? 'left out');
}
