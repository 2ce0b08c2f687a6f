import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import { REQUEST_ID_HEADER } from '../../protocol/messages.js';
import { ambient, type AmbientCall } from '../../runtime/ambient-call.js';
import type { Call } from '../call.js';
import { type CallObserver, timed } from './observer.js';

/** The storage costs nothing until its first `run`, and only an endpoint with `propagate` calls that. */
const storage = new AsyncLocalStorage<{ call: AmbientCall | undefined }>();

/** The characters that an HTTP header may hold. Headers that came from a broker can hold others. */
const HEADER_VALUE = /^[\t\x20-\x7e\x80-\xff]+$/;

/** Lets the clients that a handler uses pass on its deadline, its cancellation, its request id and the listed headers. */
export function propagation(headerNames: readonly string[]): CallObserver {
  ambient.current = () => storage.getStore()?.call;
  const names = [REQUEST_ID_HEADER, ...headerNames.map((name) => name.toLowerCase())];
  return {
    isActive: () => true,
    observe(call, run) {
      const store: { call: AmbientCall | undefined } = { call: ambientCall(call, names) };
      // A timer or socket that the handler set up keeps this store, and must not inherit a deadline long past.
      // After a timeout or a cancellation the call stays in the store, so that a handler which runs on calls nobody.
      return timed(
        () => storage.run(store, run),
        () => (store.call = call.refusal ? store.call : undefined),
      );
    },
  };
}

function ambientCall(call: Call, names: readonly string[]): AmbientCall {
  let headers: Record<string, string> | undefined;
  return {
    get remaining() {
      return call.dueAt - performance.now();
    },
    get signal() {
      return call.signal;
    },
    get headers() {
      if (headers) return headers;
      const given = names.map((name) => [name, call.caller.header(name) ?? ''] as const);
      const valid = given.filter(([, value]) => HEADER_VALUE.test(value));
      return (headers = { [REQUEST_ID_HEADER]: randomUUID(), ...Object.fromEntries(valid) });
    },
  };
}
