import { getHeapStatistics } from 'node:v8';
import { HEAP_BYTES } from '../../runtime/memory.js';
import { isTurnOver, takeTurn } from '../../runtime/turns.js';
import { LARGE_BYTES } from './hold.js';

/** This turn of the event loop has serialised a large result. */
let isHeavyTurn = false;

export function noteLargeResult(): void {
  if (isHeavyTurn) return;
  isHeavyTurn = true;
  isTurnOver();
  setImmediate(() => (isHeavyTurn = false));
}

/**
 * Returns a promise if a result should wait for a turn of its own, because it is large and so were those just before it.
 * No budget counts a result that waits, so it does so only while the heap is half empty.
 */
export function turnForResult(value: unknown): Promise<void> | undefined {
  if (!isHeavyTurn || !isTurnOver()) return undefined;
  try {
    if (leastSize(value, LARGE_BYTES, 0) <= LARGE_BYTES) return undefined;
  } catch {
    // A getter that throws is for the serialiser to report.
    return undefined;
  }
  return getHeapStatistics().used_heap_size < HEAP_BYTES / 2 ? takeTurn() : undefined;
}

/** The least size of a value as JSON. The count stops once it is past `limit`. An object with `toJSON` counts as `unknown`. */
export function leastSize(value: unknown, limit: number, unknown: number, depth = 0): number {
  if (typeof value === 'string') return value.length + 2;
  if (typeof value !== 'object' || value === null) return value === undefined || typeof value === 'function' ? 0 : 1;
  if (value instanceof Date) return 4;
  if ('toJSON' in value || depth > 32) return unknown;
  let size = 2;
  const names = Array.isArray(value) ? undefined : Object.keys(value);
  const members = names ? Object.values(value) : (value as unknown[]);
  for (let index = 0; index < members.length && size <= limit; index++) {
    const member = leastSize(members[index], limit - size, unknown, depth + 1);
    size += member + (names && member > 0 ? names[index].length + 3 : 0);
  }
  return size;
}
