// Makes a small call again and again, in a process of its own. Answers each line with its worst wait, or with what it got instead.
import { setTimeout as sleep } from 'node:timers/promises';
import { answerLines } from '../processes.js';
import { RawCaller, type Wire } from './crowd-peers.js';

const [wire, port, socketPath] = process.argv.slice(2);
const caller = await RawCaller.connect(wire as Wire, { port: Number(port), socketPath });
const ping = Buffer.from('{"jsonrpc":"2.0","id":1,"method":"ping"}');
let [worst, since, failure] = [0, undefined as number | undefined, undefined as string | undefined];

async function keepCalling(): Promise<void> {
  while (failure === undefined) {
    since = performance.now();
    caller.send(ping);
    const outcome = await caller.outcome();
    if (outcome !== 'result') failure = outcome;
    [worst, since] = [Math.max(worst, performance.now() - since), undefined];
    await sleep(20);
  }
}

void keepCalling();
console.log('ready');
await answerLines(() => failure ?? Math.round(Math.max(worst, performance.now() - (since ?? Infinity))));
