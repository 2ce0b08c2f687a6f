// Prepares the named load against a port, then runs a round of so many seconds for each line on its input.
import { fail } from 'node:assert';
import { answerLines } from '../processes.js';
import { clientCalls } from './clients.js';
import { latency } from './latency.js';
import { usualCalls } from './usual-clients.js';
import { webSocketCalls, webSocketEvents } from './websocket.js';

const LOADS = { clientCalls, latency, usualCalls, webSocketCalls, webSocketEvents };
export type LoadName = keyof typeof LOADS;

const [name, port, detail] = process.argv.slice(2);
const round = await LOADS[name as LoadName](Number(port), detail);
await answerLines(async (seconds) => {
  // A load that waits for a reply or an event that never comes must fail the run.
  const watchdog = setTimeout(() => fail(`${name} did not end its round`), (Number(seconds) + 30) * 1000);
  return round(Number(seconds)).finally(() => clearTimeout(watchdog));
});
process.exit();
