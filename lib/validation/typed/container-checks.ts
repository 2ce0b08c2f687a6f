import type { ListNode, ObjectNode, TupleNode, TypeNode } from '../../protocol/types-file/format.js';
import { tagOf } from '../../protocol/types-file/scalars.js';
import { isUnsafeKey } from '../../runtime/inherited-keys.js';
import { isPlain } from '../../runtime/plain-data.js';
import type { Check, CheckRun } from '../check-run.js';
import { isDtoValue } from '../dto-check.js';
import { count } from './scalar-checks.js';

export type JsonObject = Record<string, unknown>;
type Compile = (node: TypeNode) => Check;

/** The estimated bytes of one entry in a `Set`, a `Map` or a dictionary. */
const ENTRY_BYTES = 64;

export function listCheck({ kind, items, minItems = 0, maxItems = Infinity }: ListNode, compile: Compile): Check {
  const element = compile(items);
  const isSet = kind === 'set';
  return (value, run) => {
    const list: unknown = isSet && tagOf(value) === 'Set' ? [...(value as Set<unknown>)] : value;
    if (!Array.isArray(list)) return run.expect('an array');
    if (list.length > maxItems) return run.expect(`an array of at most ${count(maxItems, 'element')}`);
    run.spend(32 + list.length * (isSet ? ENTRY_BYTES : 8));
    const faults = run.count;
    const checked = list.slice() as unknown[];
    for (let index = 0; index < list.length && !run.isFull; index++)
      checked[index] = at(index, element, list[index], run);
    const set = isSet ? new Set(checked) : undefined;
    if ((set && run.count === faults ? set.size : list.length) >= minItems) return set ?? checked;
    return run.expect(`an array of at least ${count(minItems, isSet ? 'different element' : 'element')}`);
  };
}

export function tupleCheck({ items, required, rest }: TupleNode, compile: Compile): Check {
  // JSON has `null` for an optional element that is `undefined`.
  const elements = items.map((item, index) =>
    compile(index < required ? item : { kind: 'union', of: [item, { kind: 'undefined' }] }),
  );
  const further = rest && compile(rest);
  const most = rest ? Infinity : items.length;
  const size = rest ? `at least ${required}` : required === most ? `${most}` : `${required} to ${most}`;
  return (value, run) => {
    if (!Array.isArray(value) || value.length < required || value.length > most)
      return run.expect(`an array of ${size} ${(rest ? required : most) === 1 ? 'element' : 'elements'}`);
    run.spend(32 + value.length * 8);
    const checked = value.slice() as unknown[];
    for (let index = 0; index < value.length && !run.isFull; index++)
      checked[index] = at(index, elements[index] ?? further, value[index], run);
    return checked;
  };
}

export function mapCheck(checkKey: Check, checkValue: Check): Check {
  return (value, run) => {
    if (!isDtoValue(value)) return run.expect('an object');
    const members = tagOf(value) === 'Map' ? Object.fromEntries(value as Map<string, unknown>) : (value as JsonObject);
    const keys = Object.keys(members);
    run.spend(256 + keys.length * ENTRY_BYTES);
    const checked = new Map<unknown, unknown>();
    for (let index = 0; index < keys.length && !run.isFull; index++) {
      const key = keys[index];
      checked.set(at(key, checkKey, key, run), at(key, checkValue, members[key], run));
    }
    return checked;
  };
}

/** Gives a new object with the declared members alone. */
export function objectCheck(node: ObjectNode, compile: Compile): Check {
  const members = node.members.map(({ name, optional = false, default: initial, type }) => ({
    name,
    optional,
    initial,
    check: compile(type),
    isInherited: name in Object.prototype,
  }));
  const checkOthers = othersCheck(node, compile);
  const isOpen = node.others !== undefined;
  const cost = 64 + 8 * members.length;
  return (value, run) => {
    if (!isDtoValue(value)) return run.expect('an object');
    run.spend(cost);
    const checked: JsonObject = {};
    for (const { name, optional, initial, check, isInherited } of members) {
      const sent = isInherited && !Object.hasOwn(value, name) ? undefined : (value as JsonObject)[name];
      if (sent === undefined && optional) {
        if (initial !== undefined) defineMember(checked, name, Array.isArray(initial) ? [] : initial);
        continue;
      }
      if (run.isFull) return undefined;
      const member = at(name, sent === undefined ? reportMissing : check, sent, run);
      if (isInherited) defineMember(checked, name, member);
      else checked[name] = member;
    }
    if (isOpen || run.undeclared !== 'drop') checkOthers(value as JsonObject, checked, run);
    // A class hint has made an instance, which stays one.
    const isHinted = node.className !== undefined && !isPlain(value) && Object.getPrototypeOf(value) !== null;
    return isHinted ? (Object.setPrototypeOf(checked, Object.getPrototypeOf(value) as object) as object) : checked;
  };
}

/** Deals with the members that the type does not name. */
function othersCheck(
  node: ObjectNode,
  compile: Compile,
): (value: JsonObject, checked: JsonObject, run: CheckRun) => void {
  const declared = new Set(node.members.map(({ name }) => name));
  const other = node.others && compile(node.others);
  const keyPattern = node.keyPattern === undefined ? undefined : new RegExp(node.keyPattern, 'u');
  return (value, checked, run) => {
    for (const key of Object.keys(value)) {
      if (run.isFull) return;
      if (declared.has(key)) continue;
      if (other && (keyPattern?.test(key) ?? true) && !isUnsafeKey(key, value[key])) {
        run.spend(ENTRY_BYTES);
        checked[key] = at(key, other, value[key], run);
      } else {
        run.noteUndeclared(key);
      }
    }
  };
}

/** An assignment would run a setter of that name, such as that of `__proto__`. */
export function defineMember(object: object, name: string, value: unknown, enumerable = true): void {
  Object.defineProperty(object, name, { value, enumerable, writable: true, configurable: true });
}

function reportMissing(_: unknown, run: CheckRun): void {
  run.report(`${run.here().label} is required`);
}

function at(key: string | number, check: Check, value: unknown, run: CheckRun): unknown {
  run.enter(key);
  const checked = check(value, run);
  run.leave();
  return checked;
}
