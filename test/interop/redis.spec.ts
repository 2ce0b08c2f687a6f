import { inspect } from 'node:util';
import { Redis } from 'ioredis';
import { RpcPubSub, type RpcClient } from 'nestjs-jsonrpc';
import { redisPubSub } from 'nestjs-jsonrpc/redis';
import { describe, expect, it, onTestFinished } from 'vitest';
import { clientOf, failureOf } from '../client/servers.js';
import { startApp } from '../support/apps.js';
import { eventually, PASSWORD, startRedis, startWorker } from './brokers.js';

function watch(client: RpcClient, topic: string) {
  const events: unknown[] = [];
  client.subscribe('watch', [topic]).subscribe({ next: (event) => events.push(event), error: () => {} });
  return events;
}

function inspector(url: string) {
  const redis = new Redis(url).on('error', () => {});
  onTestFinished(() => redis.disconnect());
  const listeners = (channel: string, count: number) =>
    eventually(async () => expect(await redis.pubsub('NUMSUB', channel)).toEqual([channel, count]));
  return { redis, listeners };
}

describe('redisPubSub', () => {
  it('carries events between two processes once and in order, and again after Redis restarts', async () => {
    const { redis, url } = await startRedis();
    const { listeners } = inspector(url);
    const workers = await Promise.all(['a', 'b'].map((name) => startWorker({ name, redis: { url } })));
    const clients = workers.map((worker) => clientOf({ url: worker.url }));
    const heard = clients.map((client) => watch(client, 'stock'));
    await listeners('rpc:stock', 2);

    const events = Array.from({ length: 1000 }, (_, index) => ({ index, text: 'né' }));
    await clients[0].call('publish', ['stock', events]);
    await clients[1].call('publish', ['stock', ['last']]);
    await eventually(() => expect(heard).toEqual(Array(2).fill([...events, 'last'])));

    await redis.stop();
    await eventually(() => expect(workers[0].output()).toContain('Lost the connection'));
    expect((await failureOf(clients[0].call('publish', ['stock', ['lost']]))).code).toBe(-32603);
    const joinedMeanwhile = watch(clients[1], 'news');
    await redis.start();
    for (const worker of workers) await eventually(() => expect(worker.output()).toMatch(/Connected to .* again/));
    await listeners('rpc:news', 1);
    await clients[0].call('publish', ['news', ['fresh']]);
    await clients[0].call('publish', ['stock', [1, 2]]);
    await eventually(() => expect(heard).toEqual(Array(2).fill([...events, 'last', 1, 2])));
    expect(joinedMeanwhile).toEqual(['fresh']);

    for (const worker of workers) {
      worker.child.kill('SIGTERM');
      expect(await worker.exited).toEqual([0, null]);
      expect(worker.output()).not.toContain(PASSWORD);
    }
  });

  it('shares channels under its prefix with other programs, drops what is not JSON, and leaves unused ones', async () => {
    const { url } = await startRedis();
    const { redis, listeners } = inspector(url);
    const { app, log } = await startApp({ rpc: { pubSub: redisPubSub({ url, prefix: 'shop/' }) } });
    const events: unknown[] = [];
    const subscription = app
      .get(RpcPubSub)
      .topic('a')
      .subscribe((event) => events.push(event));
    await listeners('shop/a', 1);
    await redis.publish('shop/a', '{');
    await redis.publish('shop/a', '[1]');
    await eventually(() => expect(events).toEqual([[1]]));
    expect(log.errors).toEqual([expect.stringContaining('was dropped')]);
    subscription.unsubscribe();
    await listeners('shop/a', 0);
  });

  it('stops the start for a wrong password, without quoting it', async () => {
    const { url } = await startRedis();
    const error = await failureOf(startApp({ rpc: { pubSub: redisPubSub({ url: url.replace('@', 'x@') }) } }));
    expect(error.message).toContain('WRONGPASS');
    expect(inspect(error)).not.toContain(PASSWORD);
  });
});
