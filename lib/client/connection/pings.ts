import { MAX_DELAY } from '../../runtime/timers.js';
import type { LinkSession } from './link-session.js';

const PING_INTERVAL = 30_000;

/**
 * Pings after each interval, and calls `onSilence` if nothing has arrived since the last ping. A link without pings of
 * its own is sent a request, and only where the interval is given.
 */
export function startPings(
  session: LinkSession,
  onSilence: () => void,
  interval = session.link.ping ? PING_INTERVAL : 0,
): ReturnType<typeof setInterval> | undefined {
  if (interval === 0 || interval > MAX_DELAY) return undefined;
  let readAtPing = -1;
  let halves = 0;
  // After a stall of the process, timers run before sockets are read. A stall can use up only one half of the interval.
  return setInterval(() => {
    if (++halves % 2 === 1) return;
    const read = session.link.bytesRead?.() ?? session.received;
    if (read === readAtPing) return onSilence();
    readAtPing = read;
    session.ping();
  }, interval / 2);
}
