import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { redisPubSub } from 'nestjs-jsonrpc/redis';
import { describe, expect, it, onTestFinished } from 'vitest';
import { clientOf } from '../client/servers.js';
import { historySuite, startHistory } from '../streams/history-suite.js';
import { network, openCall, openStream, until, watch } from '../streams/peers.js';
import { openApp, request } from '../support/apps.js';
import { PASSWORD, startRedis, startWorker } from './brokers.js';

async function inspected() {
  const { url, redis: server } = await startRedis();
  const redis = new Redis(url).on('error', () => {});
  onTestFinished(() => redis.disconnect());
  return { url, server, redis, instance: (rpc = {}) => startHistory({ pubSub: redisPubSub({ url }), ...rpc }) };
}

/** An instance whose way to Redis a test can break. */
async function cutOff(url: string, rpc = {}) {
  const toRedis = await network(Number(new URL(url).port));
  const app = await startHistory({ pubSub: redisPubSub({ url: `redis://:${PASSWORD}@${toRedis.address}` }), ...rpc });
  const lose = async () => {
    toRedis.cut();
    await until(() => expect(app.log.warnings.join()).toContain('Lost the connection'));
  };
  return Object.assign(app, { toRedis, lose });
}

describe('the history in Redis', () => {
  historySuite(async () => ({ pubSub: redisPubSub({ url: (await startRedis()).url }) }));

  it.each(['ws', 'http'])(
    'brings a subscriber over %s every event once and in order when its instance is killed',
    async (scheme) => {
      const { url, instance } = await inspected();
      const history = { maxEvents: 100_000 };
      const workers = await Promise.all(['a', 'b', 'c'].map((name) => startWorker({ name, redis: { url }, history })));
      const publisher = await instance({ history });
      const { seen } = watch(clientOf({ url: workers.map((worker) => worker.url.replace('ws', scheme)) }), 'watch', [
        'a',
      ]);
      let published = 0;
      const publishUntil = async (isDone: () => boolean) => {
        while (!isDone()) await publisher.publish(++published).then(() => sleep(1));
      };
      for (const { child } of workers) {
        const heard = seen.length;
        await publishUntil(() => seen.length > heard + 300);
        if (child !== workers[2].child) child.kill('SIGKILL');
      }
      await until(() => expect(seen.at(-1)).toBe(published));
      expect(seen).toEqual(Array.from({ length: published - seen[0] + 1 }, (_, index) => seen[0] + index));
    },
  );

  it('makes up for an outage between an instance and Redis, for foreign clients too', async () => {
    const { url, instance } = await inspected();
    const [publisher, app] = [await instance(), await cutOff(url)];
    const client = app.connect('ws');
    const [exact, merged] = [watch(client, 'watch', ['a']), watch(client, 'shaped', ['twoTopics'])];
    const foreign = await openCall(app.url, 'watch', ['a']);
    await app.cursors(1);
    await app.subscriptions(3);
    await app.lose();
    await publisher.publish(1, 2);
    const late = watch(app.connect('http'), 'watch', ['a']);
    await app.subscriptions(4);
    app.toRedis.mend();
    await Promise.all([exact.is(1, 2), merged.is('gap'), late.is('gap')]);
    await publisher.publish(3);
    await Promise.all([exact.is(1, 2, 3), merged.is('gap', 3), late.is('gap', 3)]);
    await until(() => expect(foreign.events()).toEqual([1, 2, 3]));
  });

  it('keeps the cursor of a client that comes to an instance during its outage', async () => {
    const { url, instance } = await inspected();
    const [first, second] = [await instance(), await cutOff(url)];
    const { is } = watch(first.connect('ws'), 'watch', ['a']);
    await first.cursors(1);
    await second.lose();
    await first.whileAway(() => first.publish(1).then(() => (first.net.port = second.port)));
    await second.subscriptions(1);
    await first.publish(2);
    second.toRedis.mend();
    await is(1, 2);
  });

  it('is not needed to tell a subscriber of an outage', async () => {
    const app = await cutOff((await startRedis()).url, { history: false });
    const { is } = watch(app.connect('ws'), 'watch', ['a']);
    await app.subscriptions(1);
    await app.lose();
    app.toRedis.mend();
    await is('gap');
    await app.publish(1);
    await is('gap', 1);
  });

  it('is a gap after Redis was killed, even where an older snapshot has the cursor', async () => {
    const { redis, server, instance } = await inspected();
    const app = await instance();
    const [away, present] = [
      watch(app.connect('ws'), 'watch', ['a']),
      watch(clientOf({ url: app.url }), 'watch', ['a']),
    ];
    await app.cursors(1);
    await app.subscriptions(2);
    await app.publish(1);
    await Promise.all([away.is(1), present.is(1)]);
    app.net.cut();
    await redis.save();
    await app.publish(2);
    await present.is(1, 2);
    await server.stop('SIGKILL');
    await server.start();
    await present.is(1, 2, 'gap');
    await app.publish(3);
    app.net.mend();
    await away.is(1, 'gap');
    await app.publish(4);
    await Promise.all([away.is(1, 'gap', 4), present.is(1, 2, 'gap', 3, 4)]);
  });

  it('shares its events with other programs and with instances that have none, whose own it cannot replay', async () => {
    const { redis, instance } = await inspected();
    const [app, plain] = [await instance(), await instance({ history: false })];
    const [own, other] = [watch(app.connect('ws'), 'watch', ['a']), watch(plain.connect('ws'), 'watch', ['a'])];
    await app.cursors(1);
    await until(async () => expect(await redis.pubsub('NUMSUB', 'rpc:a')).toEqual(['rpc:a', 2]));
    await app.publish(1);
    await redis.publish('rpc:a', '2');
    await app.publish(3);
    await Promise.all([own.is(1, 2, 3), other.is(1, 2, 3)]);
    await app.whileAway(() => plain.publish(4));
    await own.is(1, 2, 3, 'gap');
    expect([app.log.errors, plain.log.errors]).toEqual([[], []]);
  });

  it('stays within its bounds under the prefix, however many topics there are, and every key expires', async () => {
    const { redis, instance } = await inspected();
    const app = await instance({ history: { maxEvents: 5, maxBytes: 50_000 } });
    for (let event = 0; event < 2000; event++)
      await app.publishTo(event % 2 ? 'a' : `user:${event}`, 'x'.repeat(event % 900));
    const keys = await redis.keys('*');
    const entries = await Promise.all(
      keys.filter((key) => key.includes(':events:')).map((key) => redis.xrange(key, '-', '+')),
    );
    const bytes = entries.flat().reduce((sum, [, fields]) => sum + fields[3].length + 64, 0);
    const [eventBytes, logBytes] = (await redis.hmget('rpc:history:1:logs', 'eventBytes', 'logBytes')).map(Number);
    expect([eventBytes, await redis.xlen('rpc:history:1:events:a')]).toEqual([bytes, 5]);
    expect(eventBytes + logBytes).toBeLessThanOrEqual(50_000);
    expect(await redis.zcard('rpc:history:1:used')).toBeLessThan(50_000 / 256);
    for (const key of keys) expect([key.startsWith('rpc:'), (await redis.pttl(key)) > 0], key).toEqual([true, true]);
  });

  it.each(['logs', 'oldest', 'used', 'events:a'])(
    'never replays wrongly once Redis has evicted the key %s',
    async (key) => {
      const { redis, instance } = await inspected();
      const app = await instance();
      const { is } = watch(app.connect('ws'), 'watch', ['a']);
      await app.cursors(1);
      await app.whileAway(async () => {
        await app.publish(1);
        await redis.del(`rpc:history:1:${key}`);
        await app.publish(2);
      });
      await (key === 'oldest' ? is(1, 2) : is('gap'));
    },
  );

  it('names the rights that it lacks at the start, and works with just those', async () => {
    const { url, redis } = await inspected();
    await redis.call('ACL', 'SETUSER', 'app', 'on', `>${PASSWORD}`, '+@connection', '+@pubsub', '+info', '&rpc:*');
    const rpc = () => ({ history: true, pubSub: redisPubSub({ url: url.replace('//:', '//app:') }) });
    const { message } = await openApp({ rpc: rpc() }).catch((error) => error);
    expect(message).not.toContain(PASSWORD);
    await redis.call('ACL', 'SETUSER', 'app', ...(/the rights (.*)\.$/.exec(message)?.[1].split(' ') ?? []));
    const app = await startHistory(rpc());
    const { is } = watch(app.connect('ws'), 'watch', ['a']);
    await app.cursors(1);
    await app.whileAway(() => app.publish(1));
    await is(1);
  });

  // These keys and this cursor are as format 1 wrote them. Never change them: a new format needs a test of its own.
  it('reads format 1', async () => {
    const { redis, instance } = await inspected();
    const [run, now] = [/run_id:(\w+)/.exec(await redis.info('server'))![1], Date.now()];
    const log = `000102030405060708090a0b0c0d0e0f 8 140 ${run}`;
    await redis.hset('rpc:history:1:logs', { run, eventBytes: 140, logBytes: 257, 'topic:a': log });
    for (const key of ['oldest', 'used']) await redis.zadd(`rpc:history:1:${key}`, now, 'a');
    await redis.xadd('rpc:history:1:events:a', '7-0', 'time', now, 'data', '"seen"');
    await redis.xadd('rpc:history:1:events:a', '8-0', 'time', now, 'data', '"lost"');
    const app = await instance();
    const stream = await openStream(app.url, { ...request('watch', ['a']), cursor: '1.7.3BzITh9OkZrlVB-yMiwYuH' });
    await until(() => expect(stream.events()).toEqual(['lost']));
    await redis.publish(Buffer.from('rpc:\xffa', 'latin1'), '1 000102030405060708090a0b0c0d0e0f 9');
    await redis.publish('rpc:a', '"live"');
    await until(() =>
      expect(stream.messages().at(-1).params).toMatchObject({
        result: 'live',
        cursor: expect.stringMatching(/^1\.9\./),
      }),
    );
  });
});
