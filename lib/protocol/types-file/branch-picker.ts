import { isRecord } from '../messages.js';
import type { ObjectNode, TypeNode } from './format.js';
import { READ_SCALAR, tagOf } from './scalars.js';
import type { ResolvedNode, TypesFile } from './types-file.js';

/** A value of the wrong type counts for more than any number of members that a branch does not know. */
const WRONG = 2 ** 30;

/** The types that a value may have on the wire, through references, unions and `toJSON`. */
export function wireBranches(file: TypesFile, node: TypeNode): ResolvedNode[] {
  return file.branches(node).flatMap((branch) => (branch.kind === 'toJSON' ? wireBranches(file, branch.of) : [branch]));
}

export function needsDecoding(file: TypesFile, node: TypeNode): boolean {
  return file.contains(node, (part) =>
    // JSON writes `null` for an optional element that is `undefined`.
    part.kind === 'tuple'
      ? part.required < part.items.length
      : part.kind in READ_SCALAR || ['set', 'map', 'undefined'].includes(part.kind),
  );
}

/** The keys of a value that fall under its type's index signature. */
export function otherKeys({ members, keyPattern = '' }: ObjectNode, value: object): string[] {
  const pattern = new RegExp(keyPattern, 'u');
  return Object.keys(value).filter((key) => pattern.test(key) && !members.some(({ name }) => name === key));
}

/** Whether a value is of the type's kind. What a list or an object holds is not looked at. */
export function hasKind(node: ResolvedNode, value: unknown): boolean {
  switch (node.kind) {
    case 'string':
    case 'number':
    case 'boolean':
      return typeof value === node.kind;
    case 'enum':
      return node.values.includes(value as string);
    case 'null':
      return value === null;
    case 'undefined':
      return value === null || value === undefined;
    case 'date':
    case 'bigint':
    case 'bytes':
      return READ_SCALAR[node.kind](value) !== undefined;
    case 'array':
    case 'tuple':
    case 'set':
      return Array.isArray(value) || (node.kind === 'set' && tagOf(value) === 'Set');
    case 'map':
    case 'object':
      return isRecord(value);
    default:
      return node.kind !== 'never';
  }
}

/** Finds the branch of a union that a value belongs to. One picker serves one value, with all that is inside it. */
export class BranchPicker {
  /** Without this, unions inside unions would be measured again for each branch above them. */
  #distances?: Map<unknown, Map<TypeNode, number>>;

  constructor(private readonly file: TypesFile) {}

  pick(branches: readonly ResolvedNode[], value: unknown): ResolvedNode | undefined {
    const candidates = branches.filter((branch) => hasKind(branch, value) && this.#hasLiterals(branch, value));
    if (candidates.length < 2) return candidates[0];
    const distances = candidates.map((branch) => this.#distance(branch, value));
    const least = Math.min(...distances);
    const nearest = candidates.filter((_, index) => distances[index] === least);
    // A branch that needs no conversion wins a tie. If the value fits neither, the other one can say what is wrong.
    const isWrong = least >= WRONG;
    return nearest.find((branch) => needsDecoding(this.file, branch) === isWrong) ?? nearest[0];
  }

  #hasLiterals(node: ResolvedNode, value: unknown): boolean {
    if (node.kind !== 'object') return true;
    return node.members.every(({ name, type, optional }) => {
      const literal = this.file.resolve(type);
      const isTag = !optional && literal.kind === 'enum' && literal.values.length === 1;
      return !isTag || hasKind(literal, (value as Record<string, unknown>)[name]);
    });
  }

  /** How far a value is from a type: 0 if it fits exactly. */
  #distance(node: TypeNode, value: unknown): number {
    const known = this.#distances?.get(value)?.get(node);
    if (known !== undefined) return known;
    const distance = Math.min(...wireBranches(this.file, node).map((branch) => this.#measure(branch, value)));
    if (typeof value === 'object') {
      this.#distances ??= new Map();
      this.#distances.set(value, (this.#distances.get(value) ?? new Map<TypeNode, number>()).set(node, distance));
    }
    return distance;
  }

  #measure(node: ResolvedNode, value: unknown): number {
    if (!hasKind(node, value)) return WRONG;
    const total = (items: Iterable<unknown>, type: TypeNode): number =>
      [...items].reduce((sum: number, item) => sum + this.#distance(type, item), 0);
    const members = value as Record<string, unknown>;
    switch (node.kind) {
      case 'string':
        return node.pattern === undefined || new RegExp(node.pattern, 'u').test(value as string) ? 0 : WRONG;
      case 'array':
      case 'set':
        return total(value as unknown[], node.items);
      case 'map':
        return total(Object.keys(members), node.keys) + total(Object.values(members), node.values);
      case 'tuple': {
        const items = value as unknown[];
        return items.reduce(
          (sum: number, item, index) => {
            const type = node.items[index] ?? node.rest;
            if (item === null && index >= node.required && index < node.items.length) return sum;
            return sum + (type ? this.#distance(type, item) : WRONG);
          },
          items.length < node.required ? WRONG : 0,
        );
      }
      case 'object': {
        const others = node.others ? otherKeys(node, members).map((key) => members[key]) : [];
        let sum = Object.keys(members).length - others.length + (node.others ? total(others, node.others) : 0);
        for (const { name, type, optional } of node.members) {
          if (Object.hasOwn(members, name)) sum += this.#distance(type, members[name]) - 1;
          else if (!optional) sum += this.#distance(type, undefined);
        }
        return sum;
      }
      default:
        return 0;
    }
  }
}
