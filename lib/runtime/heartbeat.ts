/**
 * Calls `beat` after each interval, and returns the function that stops it. After a stall of the event loop, timers run
 * before sockets are read. So the interval is waited in two halves, of which a stall can use up only one, and the sockets
 * are read once more before the beat.
 */
export function startHeartbeat(interval: number, beat: () => void): () => void {
  let timer: NodeJS.Timeout | undefined;
  let immediate: NodeJS.Immediate | undefined;
  const afterHalf = (next: () => void): void => void (timer = setTimeout(next, interval / 2).unref());
  const wait = (): void => afterHalf(() => afterHalf(() => (immediate = setImmediate(beatAndWait))));
  const beatAndWait = (): void => {
    beat();
    wait();
  };
  wait();
  return () => {
    clearTimeout(timer);
    clearImmediate(immediate);
  };
}
