import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RpcClient } from 'nestjs-jsonrpc/client';
import { need, Program } from '../processes.js';
import { freePort, report } from './soak-server.js';

const SUBSCRIBERS = 100;
const INSTANCE_KILLS = 10;
const REDIS_KILLS = 3;

interface Subscriber {
  step: number;
  seen: (number | 'gap')[];
}

/** Counts the events that came twice or out of order, and the published ones that are missing with no gap in their place. */
function faultsOf({ step, seen }: Subscriber, published: readonly number[]): { disordered: number; silent: number } {
  const due = published.filter((count) => count % step === 0);
  let [disordered, silent, next, last, afterGap] = [0, 0, 0, 0, false];
  for (const event of [...seen, Infinity]) {
    if (event === 'gap') {
      afterGap = true;
      continue;
    }
    if (event <= last) disordered++;
    for (; due[next] <= event; next++) if (due[next] < event && !afterGap) silent++;
    [last, afterGap] = [event, false];
  }
  return { disordered, silent };
}

/** Subscribers over WebSocket and HTTP, whose instances and then Redis are killed under steady publishing. */
export async function history(): Promise<void> {
  need('redis-server', 'redis-server');
  const folder = mkdtempSync(join(tmpdir(), 'soak-'));
  const [redisPort, publisherPort, ...ports] = [await freePort(), await freePort(), await freePort(), await freePort()];
  const startRedis = async (): Promise<Program> => {
    const redis = new Program([
      'redis-server',
      '--bind',
      '127.0.0.1',
      '--port',
      `${redisPort}`,
      '--dir',
      folder,
      '--save',
      '1 1',
    ]);
    while (!(await redis.line()).includes('Ready to accept'));
    return redis;
  };
  const startInstance = async (port: number): Promise<Program> => {
    const instance = Program.node('soak/history-server.js', [port, redisPort]);
    await instance.line();
    return instance;
  };
  let redis = await startRedis();
  const [publisher, ...instances] = await Promise.all([publisherPort, ...ports].map(startInstance));

  const clients: RpcClient[] = [];
  const subscribers = Array.from({ length: SUBSCRIBERS }, (_, index): Subscriber => {
    const [step, seen] = [index % 4 < 2 ? 1 : 3, [] as Subscriber['seen']];
    const client = new RpcClient({ url: ports.map((port) => `${index % 2 ? 'ws' : 'http'}://127.0.0.1:${port}/rpc`) });
    client.subscribe<number>('watch', [step], { onGap: () => seen.push('gap') }).subscribe((count) => seen.push(count));
    clients.push(client);
    return { step, seen };
  });
  await sleep(2000);

  const source = new RpcClient({ url: `ws://127.0.0.1:${publisherPort}/rpc` });
  const published: number[] = [];
  let count = 0;
  const phase = async (what: string, allowsGaps: boolean, disturb: () => Promise<void>): Promise<void> => {
    let isOver = false;
    const disturbed = disturb().finally(() => (isOver = true));
    for (; !isOver; await sleep(5))
      await source.call('publish', [++count]).then(
        () => published.push(count),
        () => {},
      );
    await disturbed;
    // A client may still be in its pause before a reconnect.
    const hasAll = ({ step, seen }: Subscriber): boolean =>
      seen.at(-1) === 'gap' || seen.at(-1) === published.findLast((each) => each % step === 0);
    for (let waited = 0; waited < 15_000 && !subscribers.every(hasAll); waited += 100) await sleep(100);
    const faults = subscribers.map((subscriber) => faultsOf(subscriber, published));
    const sum = (kind: 'disordered' | 'silent'): number => faults.reduce((total, each) => total + each[kind], 0);
    const seen = subscribers.flatMap((subscriber) => subscriber.seen);
    const gaps = seen.filter((event) => event === 'gap').length;
    report(
      sum('disordered') + sum('silent') === 0 && (allowsGaps || gaps === 0) && published.length > 0,
      `history, ${what}: ${published.length} events published, ${seen.length - gaps} received, ${gaps} gaps; ` +
        `${sum('disordered')} twice or out of order, ${sum('silent')} lost without a gap`,
    );
  };

  await phase(`${INSTANCE_KILLS} instances killed`, false, async () => {
    for (let kill = 0; kill < INSTANCE_KILLS; kill++) {
      await sleep(1000);
      await instances[kill % 2].stop();
      instances[kill % 2] = await startInstance(ports[kill % 2]);
    }
  });
  await phase(`then Redis killed ${REDIS_KILLS} times, with an instance`, true, async () => {
    for (let kill = 0; kill < REDIS_KILLS; kill++) {
      await sleep(1500);
      await Promise.all([redis.stop(), instances[kill % 2].stop()]);
      redis = await startRedis();
      instances[kill % 2] = await startInstance(ports[kill % 2]);
    }
    await sleep(3000);
  });

  await Promise.all([source, ...clients].map((client) => client.close()));
  await Promise.all([publisher, ...instances, redis].map((program) => program.stop()));
  rmSync(folder, { recursive: true });
}
