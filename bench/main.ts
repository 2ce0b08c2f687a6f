// npm run bench -- [--rounds 11] [--only usual-express,batch] [--chart docs/images/performance.svg]
import { writeFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { chart } from './chart.js';
import { OVERHEAD_CONTESTS } from './contests/overhead.js';
import { USUAL_CONTESTS } from './contests/usual.js';
import { idleSocketCost, startUpCost } from './footprint.js';
import { exitOnSignals, need } from './processes.js';
import { runContest } from './run-contest.js';
import { type Section, table } from './table.js';
import { checkTypesFile, typesCommandTime, typesStartUpCost } from './types-command.js';

const GROUPS = [
  { title: 'The usual app: a global guard, ValidationPipe, interceptor and filter', contests: USUAL_CONTESTS },
  { title: 'Overhead alone: no global enhancers', contests: OVERHEAD_CONTESTS },
];
const CONTESTS = GROUPS.flatMap(({ contests }) => contests);

const { values } = parseArgs({
  options: { rounds: { type: 'string', default: '11' }, only: { type: 'string' }, chart: { type: 'string' } },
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

if (CONTESTS.some(({ id, usesTypesFile }) => usesTypesFile && chosen.includes(id))) checkTypesFile();

const sections: Section[] = [];
for (const { title, contests } of GROUPS) {
  const section: Section = { title, ratios: [] };
  for (const contest of contests.filter(({ id }) => chosen.includes(id))) {
    console.error(`${contest.title}…`);
    section.ratios.push(...(await runContest(contest, rounds)));
  }
  if (section.ratios.length === 0) continue;
  console.log(table(section));
  sections.push(section);
}
if (values.chart) writeFileSync(values.chart, chart(sections));

// Each of these rounds starts a large app twice, so there are fewer of them.
const starts = Math.min(rounds, 7);
if (chosen.includes('footprint')) {
  console.log(`1,000 methods add ${(await startUpCost(starts)).toFixed(0)} ms to the start.`);
  console.log(`An idle WebSocket takes ${((await idleSocketCost()) / 1000).toFixed(1)} kB of heap with 5,000 open.`);
}
if (chosen.includes('types')) {
  console.log(`The types of 1,000 methods are read in ${typesCommandTime(Math.min(rounds, 3)).toFixed(1)} s.`);
  console.log(`Their file adds ${(await typesStartUpCost(starts)).toFixed(0)} ms to the start.`);
}
