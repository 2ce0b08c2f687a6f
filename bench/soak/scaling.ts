import { once, setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { RawWebSocket } from '../loads/raw-websocket.js';
import { median } from '../statistics.js';
import { call, post, type Reply, report, SoakServer } from './soak-server.js';

type Measure = (server: SoakServer, size: number) => Promise<{ ms: number; bytes: number }>;

/** Ten times the input may cost twice that, for caches and collections. Growth by the square would cost 100 times. */
const MOST_GROWTH = 20;

async function timeOf(work: () => Promise<unknown>): Promise<number> {
  const times: number[] = [];
  for (let round = 0; round < 40; round++) {
    const start = performance.now();
    await work();
    times.push(performance.now() - start);
  }
  return median(times.slice(20));
}

const bodySize: Measure = async (server, size) => {
  const rows = Array.from({ length: size }, (_, token) => ({ token, note: `note ${token}`.padEnd(20) }));
  const text = JSON.stringify(call(1, 'rows', rows));
  const ms = await timeOf(() => post(server.port, text));
  const { all } = await server.state();
  return {
    ms,
    bytes: ((JSON.parse(await post(server.port, call(1, 'rows', rows, true))) as Reply).result as number) - all,
  };
};

const batchLength: Measure = async (server, size) => {
  const batch = (method: string, ...more: number[]): string =>
    JSON.stringify(Array.from({ length: size }, (_, id) => call(id, method, id, ...more)));
  const text = batch('guarded');
  const ms = await timeOf(() => post(server.port, text));
  const { all } = await server.state();
  const hangUp = new AbortController();
  setMaxListeners(0, hangUp.signal);
  const held = Array.from({ length: 20 }, () =>
    post(server.port, batch('slow', 60_000), { signal: hangUp.signal }).catch(() => {}),
  );
  await sleep(1000);
  const bytes = ((await server.state()).all - all) / held.length;
  hangUp.abort();
  await sleep(1000);
  return { ms, bytes };
};

const subscribers: Measure = async (server, size) => {
  const { all } = await server.state();
  const peers: RawWebSocket[] = [];
  while (peers.length < size) {
    peers.push(await RawWebSocket.open(server.port));
    await peers.at(-1)!.call('watch', []);
  }
  const bytes = (await server.state()).all - all;
  const ms = await timeOf(() =>
    Promise.all([...peers.map((peer) => peer.nextText()), post(server.port, call(1, 'tick'))]),
  );
  await Promise.all(peers.map(({ socket }) => once(socket.destroy(), 'close')));
  await sleep(500);
  return { ms, bytes };
};

export async function scaling(): Promise<void> {
  const inputs = [
    ['rows of a body', bodySize, 10_000],
    ['calls of a batch', batchLength, 100],
    ['subscribers', subscribers, 300],
  ] as const;
  for (const [name, measure, size] of inputs) {
    const server = await SoakServer.start();
    await measure(server, size);
    const [usual, tenfold] = [await measure(server, size), await measure(server, size * 10)];
    const show = ({ ms, bytes }: typeof usual): string => `${ms.toFixed(1)} ms and ${(bytes / 1e6).toFixed(2)} MB`;
    const isInStep = tenfold.ms <= usual.ms * MOST_GROWTH && tenfold.bytes <= usual.bytes * MOST_GROWTH;
    report(isInStep, `${size} ${name} take ${show(usual)}; ${size * 10} take ${show(tenfold)}`);
    await server.close();
  }
}
