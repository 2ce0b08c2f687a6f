// npm run bench -- [--rounds 15] [--only call,batch] [--chart docs/images/performance.svg]
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { chart } from './chart.js';
import { CONTESTS } from './contests.js';
import { idleSocketCost, startUpCost } from './footprint.js';
import { exitOnSignals, need } from './processes.js';
import { type Ratio, runContest } from './run-contest.js';
import { markdownTable } from './statistics.js';
import { typesCommandTime, typesStartUpCost } from './types-command.js';

const { values } = parseArgs({
  options: { rounds: { type: 'string', default: '15' }, only: { type: 'string' }, chart: { type: 'string' } },
});
const known = [...CONTESTS.map(({ id }) => id), 'footprint', 'types'];
const chosen = values.only?.split(',') ?? known;
const rounds = Number(values.rounds);
if (!chosen.every((id) => known.includes(id)) || !(rounds >= 1))
  throw new Error(`--rounds takes a number, and --only some of ${known.join()}`);
exitOnSignals();
if (CONTESTS.some(({ id }) => chosen.includes(id))) need('wrk', 'wrk');
need('taskset', 'util-linux');
console.log(`${cpus().length} cores of ${cpus()[0].model}, Node ${process.version}, ${rounds} rounds of one second\n`);

const ratios: Ratio[] = [];
for (const contest of CONTESTS.filter(({ id }) => chosen.includes(id))) {
  console.error(`${contest.title}…`);
  ratios.push(...(await runContest(contest, rounds)));
}

const rows = ratios.map(({ contest, ours, peer, figures, quartiles: [low, middle, high], target }) => [
  contest.title + ours.replace('ours', ''),
  peer,
  `${figures.map((figure) => Number(figure.toPrecision(3)).toLocaleString('en')).join(' : ')} ${contest.unit}`,
  `**${middle.toFixed(2)}**`,
  `${low.toFixed(2)}–${high.toFixed(2)}`,
  target === undefined ? '' : `${target.toFixed(1)}${middle < target ? ', missed' : ''}`,
]);
if (rows.length > 0)
  console.log(markdownTable(['Work', 'Against', 'Ours : theirs', 'Ratio', 'Quartiles', 'Aim'], rows));
if (values.chart) writeFileSync(values.chart, chart(ratios));

if (chosen.includes('footprint')) {
  console.log(`\n1,000 methods add ${(await startUpCost(rounds)).toFixed(0)} ms to the start (aim: under 200).`);
  console.log(
    `An idle WebSocket takes ${((await idleSocketCost()) / 1000).toFixed(1)} kB of heap with 5,000 open (aim: under 20).`,
  );
}
if (chosen.includes('types')) {
  console.log(
    `The types of 1,000 methods are read in ${typesCommandTime(Math.min(rounds, 5)).toFixed(1)} s (aim: under 10).`,
  );
  console.log(`Their file adds ${(await typesStartUpCost(rounds)).toFixed(0)} ms to the start (aim: under 100).`);
}
