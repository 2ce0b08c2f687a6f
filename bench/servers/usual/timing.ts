/** What the interceptor and the peers' middleware keep, as an app would for its metrics. */
const totals = { calls: 0, milliseconds: 0 };

export function recordCall(start: number): void {
  totals.calls++;
  totals.milliseconds += Date.now() - start;
}
