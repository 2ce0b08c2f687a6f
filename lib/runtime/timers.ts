/** The longest delay that a timer can hold. A longer one would fire at once. */
export const MAX_DELAY = 2 ** 31 - 1;

export const TIMED_OUT = Symbol('timed out');

/** Settles as the promise does, or resolves to `TIMED_OUT` after these milliseconds. */
export function withTimeout<Value>(promise: Promise<Value>, timeout: number): Promise<Value | typeof TIMED_OUT> {
  if (timeout > MAX_DELAY) return promise;
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => resolve(TIMED_OUT), timeout).unref();
    promise.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
