import type { Call, Reply } from '../call.js';

/** Sees each call from start to end, on every transport. Once the reply is ready, `call.error` says how it went. */
export interface CallObserver {
  /** Whether anyone is listening. It is called for each call, so it has to be cheap. */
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
