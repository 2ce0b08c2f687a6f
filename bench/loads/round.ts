/** Loads a server for so many seconds, and gives the figure. It rejects if a reply was wrong. */
export type Round = (seconds: number) => Promise<number>;

const IN_FLIGHT = 32;

/** Calls a second, with a new call made for each result. Every result is checked. */
export function callsInFlight<Result>(call: () => PromiseLike<Result>, isRight: (result: Result) => boolean): Round {
  return async (seconds) => {
    const start = performance.now();
    let count = 0;
    const work = async (): Promise<void> => {
      for (; performance.now() - start < seconds * 1000; count++) {
        const result = await call();
        if (!isRight(result)) throw new Error(`A wrong result: ${JSON.stringify(result)}`);
      }
    };
    await Promise.all(Array.from({ length: IN_FLIGHT }, work));
    return count / ((performance.now() - start) / 1000);
  };
}
