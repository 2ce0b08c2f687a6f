// Starts the named server on loopback and prints its port. A line on its input asks for its heap.
import { answerLines, liveBytes } from '../processes.js';
import { PEERS } from './peers.js';

const [name, adapter] = process.argv[2].split(':');
console.log(await (adapter ? (await import('./nest.js')).startNest(name, adapter) : PEERS[name]()));
await answerLines(() => liveBytes().heap);
process.exit();
