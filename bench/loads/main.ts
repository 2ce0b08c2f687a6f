// Prepares the named load against a port, then runs a round of so many seconds for each line on its input.
import { answerLines } from '../processes.js';
import { clientCalls } from './clients.js';
import { latency } from './latency.js';
import { webSocketCalls, webSocketEvents } from './websocket.js';

const LOADS = { clientCalls, latency, webSocketCalls, webSocketEvents };
export type LoadName = keyof typeof LOADS;

const [name, port, detail] = process.argv.slice(2);
const round = await LOADS[name as LoadName](Number(port), detail);
await answerLines((seconds) => round(Number(seconds)));
process.exit();
