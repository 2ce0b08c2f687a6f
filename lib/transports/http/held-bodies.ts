import { TINY_BYTES } from '../../dispatch/memory/byte-budget.js';
import type { Hold } from '../../dispatch/memory/hold.js';
import { type HttpResponse, rawResponse, whenOver } from './adapter-objects.js';

const holds = new WeakMap<object, Hold>();

/** The request keeps its parsed body for as long as middleware runs and the reply is on its way. */
export function holdWhileOpen(hold: Hold | undefined, response: HttpResponse): void {
  if (!hold || hold.bytes <= TINY_BYTES) return;
  const raw = rawResponse(response);
  hold.retain();
  holds.set(raw, hold);
  whenOver(raw, () => releaseBody(raw));
}

/** Stops counting the body of this response's request. */
export function releaseBody(response: HttpResponse): void {
  const raw = rawResponse(response);
  holds.get(raw)?.release();
  holds.delete(raw);
}
