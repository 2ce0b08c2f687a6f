import { inspect } from 'node:util';
import { type CallHandler, UseInterceptors } from '@nestjs/common';
import { Redis } from 'ioredis';
import { RpcError, RpcHandler, RpcPubSub, RpcSubscription, type RpcClient, webSocket } from 'nestjs-jsonrpc';
import { redisPubSub } from 'nestjs-jsonrpc/redis';
import { catchError, map, throwError } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { clientOf, failureOf, outcomes } from '../client/servers.js';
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

const translating = {
  intercept: (_: unknown, next: CallHandler) =>
    next.handle().pipe(catchError(() => throwError(() => new RpcError(7, 'No feed')))),
};

@RpcHandler()
class FeedRpc {
  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcSubscription()
  watch(topic: string) {
    return this.pubSub.topic(topic);
  }

  @RpcSubscription()
  mapped(topic: string) {
    return this.pubSub.topic(topic).pipe(map(String));
  }

  @RpcSubscription()
  @UseInterceptors(translating)
  translated(topic: string) {
    return this.pubSub.topic(topic);
  }
}

/** An app whose Redis user may use the channel of the topic "open", and no other. */
async function startRestricted() {
  const { url } = await startRedis();
  const { redis, listeners } = inspector(url);
  await redis.call('ACL', 'SETUSER', 'app', 'on', `>${PASSWORD}`, '+@all', '&rpc:open');
  const pubSub = redisPubSub({ url: url.replace('//:', '//app:') });
  const { app, log, port } = await startApp({ rpc: { pubSub, transports: [webSocket()] }, providers: [FeedRpc] });
  return { redis, listeners, log, pubSub: app.get(RpcPubSub), client: clientOf({ url: `ws://127.0.0.1:${port}/rpc` }) };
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

  it('gives no id for a topic that Redis refuses, and asks again for the next subscriber', async () => {
    const { redis, client, log } = await startRestricted();
    const calls = ['watch', 'mapped', 'translated'].map((method) => ({ method, params: ['shut'] }));
    const results = await client.batch([...calls, { method: 'watch', params: ['open'] }]);
    expect(outcomes(results)).toEqual([-32603, -32603, 7, expect.stringMatching(/^0x/)]);
    expect(log.errors).toContainEqual(expect.stringMatching(/"rpc:shut": NOPERM/));

    await redis.call('ACL', 'SETUSER', 'app', '&rpc:shut');
    await client.call('watch', ['shut']);
    expect(await redis.publish('rpc:shut', '1')).toBe(1);
  });

  it("keeps the app's own listener to a refused topic, and still gives a caller no id for it", async () => {
    const { redis, client, pubSub } = await startRestricted();
    const events: unknown[] = [];
    const own = pubSub.topic('shut').subscribe((event) => events.push(event));
    for (const _ of [1, 2]) await expect(client.call('watch', ['shut'])).rejects.toMatchObject({ code: -32603 });
    expect(own.closed).toBe(false);

    await redis.call('ACL', 'SETUSER', 'app', '&rpc:shut');
    await client.call('watch', ['shut']);
    await redis.publish('rpc:shut', '1');
    await eventually(() => expect(events).toEqual([1]));
  });

  it('ends the subscriptions to a topic whose permission is taken away, and no others', async () => {
    const { redis, client, listeners } = await startRestricted();
    await redis.call('ACL', 'SETUSER', 'app', '&rpc:lent');
    const kept = watch(client, 'open');
    const ended = new Promise((error) => client.subscribe('watch', ['lent']).subscribe({ error }));
    await listeners('rpc:lent', 1);
    await client.call('watch', ['lent']);
    await redis.call('ACL', 'SETUSER', 'app', 'resetchannels', '&rpc:open');
    expect(await ended).toMatchObject({ code: -32603 });
    await listeners('rpc:open', 1);
    await redis.publish('rpc:open', '1');
    await eventually(() => expect(kept).toEqual([1]));
  });

  it('delivers a burst of 100 MB in order, to the instance that publishes it and to another', async () => {
    const { url } = await startRedis();
    const apps = await Promise.all(
      [1, 2].map(() => startApp({ rpc: { pubSub: redisPubSub({ url }) }, providers: [FeedRpc] })),
    );
    const pubSubs = apps.map(({ app }) => app.get(RpcPubSub));
    const heard = pubSubs.map((pubSub) => {
      const indexes: number[] = [];
      pubSub.topic<{ index: number }>('big').subscribe(({ index }) => indexes.push(index));
      return indexes;
    });
    await inspector(url).listeners('rpc:big', 2);
    const indexes = [...Array(1000).keys()];
    const text = 'x'.repeat(100_000);
    await Promise.all(indexes.map((index) => pubSubs[0].publish('big', { index, text })));
    await eventually(() => expect(heard).toEqual([indexes, indexes]));
    expect(apps.flatMap(({ log }) => log.warnings)).toEqual([]);
  });

  it('reads ahead of a slow subscriber, so that Redis does not drop it', async () => {
    const { url } = await startRedis();
    const { listeners } = inspector(url);
    const { app, log } = await startApp({ rpc: { pubSub: redisPubSub({ url }) }, providers: [FeedRpc] });
    const publisher = await startWorker({ name: 'a', redis: { url } });
    let heard = 0;
    const workSlowly = () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5) && heard++;
    app.get(RpcPubSub).topic('big').subscribe(workSlowly);
    await listeners('rpc:big', 1);
    await clientOf({ url: publisher.url }).call('burst', ['big', 800, 100_000]);
    await eventually(() => expect(heard === 800 || log.warnings.length > 0).toBe(true));
    expect([heard, log.warnings]).toEqual([800, []]);
  });

  it('sends the rest of a burst before it closes', async () => {
    const { url } = await startRedis();
    const app = await startApp({ rpc: { pubSub: redisPubSub({ url }) } });
    const pubSub = app.app.get(RpcPubSub);
    const burst = Promise.allSettled(Array.from({ length: 100 }, () => pubSub.publish('big', 'x'.repeat(100_000))));
    await app.close();
    expect(outcomes(await burst)).toEqual(Array(100).fill(undefined));
  });

  it('logs why the connection was lost, and why it does not come back', async () => {
    const { redis, listeners, log, pubSub } = await startRestricted();
    pubSub.topic('open').subscribe();
    await listeners('rpc:open', 1);
    await redis.call('ACL', 'SETUSER', 'app', 'resetpass', '>another');
    await redis.config('SET', 'client-output-buffer-limit', 'pubsub 1kb 0 0');
    await redis.publish('rpc:open', JSON.stringify('x'.repeat(1_000_000)));
    await eventually(() =>
      expect(log.warnings).toEqual([
        expect.stringMatching(/Lost the connection .*: Redis closed it .*client-output-buffer-limit/),
        expect.stringMatching(/refuses to connect again: WRONGPASS/),
      ]),
    );
  });

  it('stops the start for a wrong password, without quoting it', async () => {
    const { url } = await startRedis();
    const error = await failureOf(startApp({ rpc: { pubSub: redisPubSub({ url: url.replace('@', 'x@') }) } }));
    expect(error.message).toContain('WRONGPASS');
    expect(inspect(error)).not.toContain(PASSWORD);
  });
});
