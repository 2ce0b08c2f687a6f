import { setImmediate } from 'node:timers';

const loaded = Reflect.get(process, 'nextTick');

/**
 * `process.nextTick`, out of reach of a test's fake timers, under which a message would never be written. Fakes that
 * were installed before this file was loaded show by their member `clock`.
 */
export const nextTick: (task: () => void) => void = 'clock' in loaded ? setImmediate : loaded;

/** Runs a task after all pending promise callbacks. Jest fakes `queueMicrotask` too, but no promise. */
export function afterMicrotasks(task: () => void): void {
  void Promise.resolve(task).then(nextTick);
}
