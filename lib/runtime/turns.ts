import { performance } from 'node:perf_hooks';
import { setImmediate, setTimeout } from 'node:timers';

/** The milliseconds that one turn of the event loop may spend on work that could wait. */
const TURN = 10;
/** After a long piece of work, the milliseconds in which other callers are served. A call needs several turns. */
const PAUSE = 4;

let turnStart: number | undefined;
let waiting: (() => void)[] = [];
let next = 0;
let lastStart = 0;

/** Whether this turn of the event loop has taken long enough, counted from the first time that this was asked in it. */
export function isTurnOver(): boolean {
  if (turnStart !== undefined) return performance.now() - turnStart > TURN;
  turnStart = performance.now();
  setImmediate(endTurn);
  return false;
}

/** A message up to this size is too little work to be worth putting off. */
export const LIGHT_BYTES = 1024;
/** A message over this size always takes a turn of its own. */
const HEAVY_BYTES = 256 * 1024;

/** Whether a message of this size may be handled in this turn of the event loop. */
export function mayRunNow(bytes: number): boolean {
  return bytes <= HEAVY_BYTES && !isTurnOver();
}

/**
 * Resolves in a later turn of the event loop, which no other work that waits here shares. So however many callers
 * bring heavy work, a small call waits for one piece of it at most.
 */
export function takeTurn(): Promise<void> {
  return new Promise((resolve) => {
    if (waiting.push(resolve) === 1) setImmediate(startNext);
  });
}

function endTurn(): void {
  turnStart = undefined;
}

function startNext(): void {
  lastStart = performance.now();
  waiting[next++]();
  setImmediate(afterWork);
}

function afterWork(): void {
  if (next === waiting.length || next > 1024) [waiting, next] = [waiting.slice(next), 0];
  if (waiting.length === 0) return;
  if (performance.now() - lastStart > TURN) setTimeout(startNext, PAUSE);
  else startNext();
}
