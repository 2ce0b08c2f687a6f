import { isDeepStrictEqual } from 'node:util';
import type { Class } from '../protocol/types.js';

const NAP_MS = 0.25;
const MAX_NAPS = 16;

/** The properties that a new instance has a value for. A value that changes, as an id or the time does, is not told. */
export function initialValues(type: Class): Map<string, unknown> {
  const create = () => Object.entries(Reflect.construct(type, []) as object).filter(([, value]) => value !== undefined);
  try {
    const first = create();
    const isFrozen = first.length > 0 && !waitForClock();
    const second = new Map(create());
    const steady = (key: string, value: unknown): boolean =>
      isDeepStrictEqual(second.get(key), value) &&
      !['function', 'bigint', 'symbol'].includes(typeof value) &&
      !(isFrozen && isNow(value));
    return new Map(first.map(([key, value]) => [key, steady(key, value) ? value : undefined]));
  } catch {
    return new Map();
  }
}

/** Waits for the next millisecond. Returns false if none comes, as under a test's fake timers, which stop every clock. */
function waitForClock(): boolean {
  const start = Date.now();
  const neverSet = new Int32Array(new SharedArrayBuffer(4));
  for (let naps = 0; naps < MAX_NAPS && Date.now() === start; naps++) Atomics.wait(neverSet, 0, 0, NAP_MS);
  return Date.now() !== start;
}

function isNow(value: unknown): boolean {
  const now = new Date(Date.now());
  return [now, now.getTime(), now.toISOString()].some((form) => isDeepStrictEqual(form, value));
}
