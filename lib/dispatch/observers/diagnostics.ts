import { channel } from 'node:diagnostics_channel';
import { type CallObserver, timed } from './observer.js';

const start = channel('nestjs-jsonrpc:server:start');
const end = channel('nestjs-jsonrpc:server:end');

/** Publishes `{ endpoint, call }` as a call starts, and the same with `duration` and `error` as it ends. */
export function diagnostics(endpoint: string | undefined): CallObserver {
  return {
    isActive: () => start.hasSubscribers || end.hasSubscribers,
    observe(call, run) {
      start.publish({ endpoint, call });
      return timed(run, (duration) => end.publish({ endpoint, call, duration, error: call.error }));
    },
  };
}
