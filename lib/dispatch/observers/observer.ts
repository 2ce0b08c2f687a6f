import type { Call } from '../call.js';
import type { Reply } from '../dispatcher.js';

/** Sees each call from start to end, on every transport. Once the reply is ready, `call.error` says how it went. */
export interface CallObserver {
  /** Asked for each call, so it has to be cheap. */
  isActive(): boolean;
  observe(call: Call, run: () => Reply): Reply;
}

/** Runs the call, then `onEnd` with its duration in milliseconds. A synchronous reply stays synchronous. */
export function timed(run: () => Reply, onEnd: (duration: number) => void): Reply {
  const start = performance.now();
  const end = (text: string | undefined): string | undefined => {
    onEnd(performance.now() - start);
    return text;
  };
  const reply = run();
  return reply instanceof Promise ? reply.then(end) : end(reply);
}
