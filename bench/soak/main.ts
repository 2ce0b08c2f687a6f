// npm run soak -- [calls] [restart] [history] [scaling] [limits] [crowds]. All traffic stays on loopback.
import { exitOnSignals } from '../processes.js';
import { crowds } from './crowds.js';
import { history } from './history.js';
import { mixedCalls } from './mixed-calls.js';
import { pastLimits } from './past-limits.js';
import { restartBehindNginx } from './restart.js';
import { scaling } from './scaling.js';

const MINUTES = 25;
const PARTS: Record<string, () => Promise<void>> = {
  calls: mixedCalls,
  restart: restartBehindNginx,
  history,
  scaling,
  limits: pastLimits,
  crowds,
};

exitOnSignals();
setTimeout(() => {
  throw new Error(`The soak has not ended within ${MINUTES} minutes`);
}, MINUTES * 60_000);

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(PARTS);
if (!chosen.every((name) => Object.hasOwn(PARTS, name)))
  throw new Error(`The parts are ${Object.keys(PARTS).join(', ')}`);
for (const name of chosen) await PARTS[name]();
process.exit();
