import type { Log } from '../dispatch/log.js';
import { callLog } from '../dispatch/observers/call-log.js';
import { diagnostics } from '../dispatch/observers/diagnostics.js';
import type { CallObserver } from '../dispatch/observers/observer.js';
import { propagation } from '../dispatch/observers/propagation.js';
import { tracing } from '../dispatch/observers/tracing.js';
import type { RpcServerOptions } from './options.js';

/** An endpoint's observers, outermost first. Tracing comes first, so that a logged line belongs to the call's span. */
export function observersOf(
  name: string | undefined,
  { logCalls, propagate }: RpcServerOptions,
  log: Log,
): CallObserver[] {
  const observers = [tracing, diagnostics(name)];
  if (logCalls) observers.push(callLog(log, logCalls !== true && logCalls.params === true));
  if (propagate) observers.push(propagation(propagate === true ? [] : (propagate.headers ?? [])));
  return observers;
}
