import { getHeapStatistics } from 'node:v8';
import { resourceLimits } from 'node:worker_threads';
import { Code, RpcError } from '../protocol/errors.js';

/** The bytes that V8 may keep. Its own figure for the heap's limit also counts the young generation, which keeps nothing. */
export const HEAP_BYTES = ((): number => {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ');
  const given = [...flags.matchAll(/--max[-_]old[-_]space[-_]size[= ](\d+)/g)].at(-1)?.[1];
  const mebibytes = Number(given ?? resourceLimits.maxOldGenerationSizeMb) || Infinity;
  return Math.min(mebibytes * 2 ** 20, getHeapStatistics().heap_size_limit);
})();

/** The most that callers may make the heap hold. The rest is for the app, and for the garbage that parsing leaves. */
export const HEAP_SHARE = Math.floor(HEAP_BYTES * 0.6);

/** The estimated bytes that the callers of all endpoints make this process hold. */
export const held = {
  /** Messages that have not arrived in full, or that wait to be parsed. These are buffers outside the heap. */
  incoming: 0,
  /** Parsed messages, calls and unsent replies, by their size. */
  small: 0,
  large: 0,
  /** Connections and subscriptions. */
  lasting: 0,
};

/** How many more bytes callers may make the heap hold now. */
export function heapRoom(): number {
  return HEAP_SHARE - held.small - held.large - held.lasting;
}

/** The error for a request that the heap could not hold even if it came alone. */
export function tooLargeForHeap(): RpcError {
  return new RpcError(Code.RequestTooLarge, 'Request too large for the memory of the server', { limit: HEAP_SHARE });
}
