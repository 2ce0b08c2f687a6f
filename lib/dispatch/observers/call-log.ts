import { type Log, printed } from '../log.js';
import { type CallObserver, timed } from './observer.js';

const MAX_NAME = 200;
const MAX_PARAMS = 1000;

/** `users.find ok 3.2ms (http)`, or `users.find error 403 0.4ms (websocket)`. */
export function callLog(log: Log, withParams: boolean): CallObserver {
  return {
    isActive: () => true,
    observe(call, run) {
      const params = withParams ? ` ${printed(call.params, 4)}` : '';
      return timed(run, (duration) => {
        const name = call.target ? call.method : JSON.stringify(call.method.slice(0, MAX_NAME));
        const outcome = call.error ? `error ${call.error.code}` : 'ok';
        log.log(`${name} ${outcome} ${duration.toFixed(1)}ms (${call.transport})${params.slice(0, MAX_PARAMS)}`);
      });
    },
  };
}
