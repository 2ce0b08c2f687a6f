import { setTimeout as sleep } from 'node:timers/promises';
import { eventStream, RpcPubSub, type RpcClientOptions, type RpcServerOptions, webSocket } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { clientOf } from '../client/servers.js';
import { request, startApp } from '../support/apps.js';
import { EXACT_SHAPES, FeedRpc, INEXACT_SHAPES } from './feed.rpc.js';
import { network, openCall, openStream, until, watch } from './peers.js';

type StoreOptions = () => Promise<RpcServerOptions>;

export async function startHistory(rpc: RpcServerOptions) {
  const transports = [eventStream(), webSocket()];
  const app = await startApp({ providers: [FeedRpc], rpc: { history: true, transports, ...rpc } });
  const pubSub = app.app.get(RpcPubSub);
  const net = await network(app.port);
  const subscriptions = (count: number) => until(() => expect(app.server.status().subscriptions).toBe(count));
  const publishTo = async (topic: string, ...events: unknown[]) => {
    for (const event of events) await pubSub.publish(topic, event);
  };
  return Object.assign(app, {
    net,
    subscriptions,
    publishTo,
    publish: (...events: unknown[]) => publishTo('a', ...events),
    connect: (scheme: string, options?: RpcClientOptions) =>
      clientOf({ url: `${scheme}://${net.address}/rpc`, reconnect: { delay: 10, maxDelay: 20 }, ...options }),
    /** Resolves once the client has been sent so many cursors. */
    cursors: (count: number) => until(() => expect(net.toClient.split('"cursor":').length).toBeGreaterThan(count)),
    async whileAway(work: () => Promise<unknown>) {
      await sleep(20);
      net.cut();
      await subscriptions(0);
      await work();
      net.mend();
    },
  });
}

/** What every store of the history must do. */
export function historySuite(storeOptions: StoreOptions) {
  const start = async (rpc: RpcServerOptions = {}) => startHistory({ ...(await storeOptions()), ...rpc });

  /** An app, and a subscriber that has got its first cursor. */
  async function watching(scheme: string, method: string, params?: object, rpc?: RpcServerOptions) {
    const app = await start(rpc);
    const subscriber = watch(app.connect(scheme), method, params);
    await app.cursors(1);
    return { app, ...subscriber };
  }

  describe.each(['ws', 'http'])('over %s', (scheme) => {
    it('gives a client what it missed, also before its first event, and nothing from before it subscribed', async () => {
      const app = await start();
      const earlier = await openCall(app.url, 'watch', ['a']);
      await app.publish(0);
      await until(() => expect(earlier.events()).toEqual([0]));
      earlier.hangUp();
      const { is } = watch(app.connect(scheme), 'watch', ['a']);
      await app.cursors(1);
      await app.whileAway(() => app.publish(1, 2));
      await is(1, 2);
      await app.publish(3);
      await is(1, 2, 3);
      await app.whileAway(() => app.publish(4));
      await is(1, 2, 3, 4);
      await app.whileAway(async () => {});
      await app.subscriptions(1);
      await app.publish(5);
      await is(1, 2, 3, 4, 5);
    });

    it('loses and repeats nothing through many cuts under steady publishing', async () => {
      const { app, is } = await watching(scheme, 'multiplesOf', [2], { history: { maxEvents: 5000 } });
      await sleep(20);
      let seed = 7;
      const random = (below: number) => (seed = (seed * 48_271) % 2_147_483_647) % below;
      for (let event = 1; event <= 2000; event++) {
        await app.publish(event);
        if (random(10) === 0) await sleep(random(6));
        if (random(100) === 0) app.net.cut();
        if (random(10) === 0) app.net.mend();
      }
      app.net.mend();
      await is(...Array.from({ length: 1000 }, (_, index) => 2 * index + 2));
    });

    it('moves to a fresh connection without a gap on reconnect()', async () => {
      const app = await start();
      const client = app.connect(scheme);
      const { is } = watch(client, 'watch', ['a']);
      await app.cursors(1);
      await sleep(20);
      await Promise.all([client.reconnect(), app.publish(1, 2)]);
      await is(1, 2);
      expect(app.net.toServer.split(' /rpc HTTP')).toHaveLength(3);
    });

    it('replays more than the client may have unread, at its pace', async () => {
      const { app, seen } = await watching(scheme, 'watch', ['a'], { limits: { maxBufferedBytes: 200_000 } });
      const events = Array.from({ length: 400 }, (_, index) => `${index}`.padEnd(20_000));
      await app.whileAway(() => app.publish(...events));
      await until(() => expect(seen.length).toBe(400));
      expect(seen.map(Number)).toEqual(events.map(Number));
    });

    it('runs the guards before a replay', async () => {
      const app = await start();
      let user = 'ada';
      const { is } = watch(app.connect(scheme, { headers: () => ({ 'x-user': user }) }), 'watch', ['a']);
      await app.cursors(1);
      user = 'banned';
      await app.whileAway(() => app.publish('secret'));
      await is(expect.objectContaining({ code: 403 }));
      expect(app.net.toClient).not.toContain('secret');
    });

    it('does not replay for ever an event that is too large for the client', async () => {
      const app = await start();
      const { is } = watch(app.connect(scheme, { maxResponseBytes: 1000 }), 'watch', ['a']);
      await app.cursors(1);
      await app.publish('x'.repeat(2000));
      await is('gap');
      await app.publish(1);
      await is('gap', 1);
    });
  });

  describe('the bounds', () => {
    it.each([
      ['count', { maxEvents: 3 }, 0],
      ['bytes', { maxBytes: 4000 }, 0],
      ['age', { maxAge: 1000 }, 1100],
    ])('by %s keep what fits, and make a gap of the rest', async (_, history, wait) => {
      const { app, seen } = await watching('ws', 'watch', ['a'], { history });
      const events = (...numbers: number[]) => numbers.map((number) => `${number}`.padEnd(1000));
      const is = (...expected: unknown[]) =>
        until(() => expect(seen.map((each) => Number(each) || each)).toEqual(expected));
      await app.whileAway(() => app.publish(...events(1, 2, 3)));
      await is(1, 2, 3);
      await app.whileAway(() => app.publish(...events(4, 5, 6, 7)).then(() => sleep(wait)));
      await is(1, 2, 3, 'gap');
      await app.whileAway(() => app.publish(8));
      await is(1, 2, 3, 'gap', 8);
    });

    it('are shared by all topics, and leave a quiet one its cursor', async () => {
      const app = await start({ history: { maxBytes: 5000, maxAge: 500 } });
      const client = app.connect('ws');
      const [quiet, robbed] = [watch(client, 'watch', ['quiet']), watch(client, 'watch', ['robbed'])];
      watch(client, 'watch', ['a']);
      await app.cursors(3);
      await app.publishTo('quiet', 1);
      await sleep(600);
      await app.whileAway(() => app.publishTo('robbed', 1).then(() => app.publish(...Array(9).fill('x'.repeat(1000)))));
      await robbed.is('gap');
      await app.publishTo('quiet', 2);
      await quiet.is(1, 2);
    });

    it('are not used up by topics that nobody watches', async () => {
      const { app, is } = await watching('ws', 'watch', ['a'], { history: { maxBytes: 5000 } });
      await app.whileAway(async () => {
        for (let user = 0; user < 100; user++) await app.publishTo(`user:${user}`, 1);
        await app.publish(1);
      });
      await is(1);
    });

    it('let an event that is larger than all of them pass live, and cost other topics nothing', async () => {
      const { app, is } = await watching('ws', 'watch', ['a'], { history: { maxBytes: 2000 } });
      const large = watch(app.connect('ws'), 'watch', ['large']);
      await app.cursors(2);
      await app.publishTo('large', 'x'.repeat(3000));
      await large.is('x'.repeat(3000));
      await app.whileAway(() => app.publish(1).then(() => app.publishTo('large', 'y'.repeat(3000))));
      await is(1);
      await large.is('x'.repeat(3000), 'gap');
    });

    it('are not passed by events that an operator has dropped', async () => {
      const { app, is } = await watching('ws', 'multiplesOf', [100], { history: { maxEvents: 3 } });
      await app.publish(1, 2, 3, 4, 5, 6);
      await until(() => expect(app.net.toClient).toContain('"cursor":"1.6.'));
      await app.whileAway(() => app.publish(100));
      await is(100);
    });
  });

  describe('a source', () => {
    it.each(Object.keys(EXACT_SHAPES))('that is %s is replayed', async (shape) => {
      const { app, is } = await watching('http', 'shaped', [shape]);
      await app.publish(1);
      await is(1);
      await app.whileAway(() => app.publish(2, 3));
      await is(1, 2, 3);
    });

    it.each(Object.keys(INEXACT_SHAPES))('that is %s starts live, and is a gap', async (shape) => {
      const app = await start();
      const { is } = watch(app.connect('http'), 'shaped', [shape]);
      await until(() => expect(app.net.toClient).toContain('"result"'));
      await sleep(50);
      await app.publish(1);
      await is(1);
      await app.whileAway(() => app.publish(2));
      await is(1, 'gap');
      await sleep(50);
      await app.publish(3);
      await is(1, 'gap', 3);
    });

    it('that turns out to be async in the middle of a replay is a gap, and still gets the rest', async () => {
      const { app, is } = await watching('http', 'asyncAt', [2]);
      await app.whileAway(() => app.publish(1, 2, 3, 4));
      await is(1, 'gap', 2, 3, 4);
    });

    it('that begins with a snapshot sends a new one after the gap, and no older event', async () => {
      const app = await start();
      const { is } = watch(app.connect('ws'), 'withSnapshot');
      await is('snapshot');
      await app.whileAway(() => app.publish(1));
      await is('snapshot', 'gap', 'snapshot');
    });

    it('is replayed through its interceptors, and is a gap where one turns out to be async', async () => {
      const { app, is } = await watching('ws', 'intercepted');
      const slow = watch(app.connect('ws'), 'slowlyIntercepted');
      await app.cursors(2);
      await app.whileAway(() => app.publish(1));
      await is({ data: 1 });
      await slow.is('gap', 1);
    });

    it.each([false, true])(
      'has a cursor on the last value of each event, with validateResults: %s',
      async (validateResults) => {
        const app = await start({ validateResults });
        const stream = await openStream(app.url, { ...request('items'), cursor: null });
        await app.publish([1, 2], [], [3]);
        await until(() => expect(stream.events()).toEqual([1, 2, 3]));
        const cursors = stream.messages().flatMap(({ method, params }) => (method === 'items' ? [params.cursor] : []));
        expect(cursors).toEqual([undefined, expect.any(String), expect.any(String)]);
        const resumed = await openStream(app.url, { ...request('items'), cursor: cursors[1] });
        await until(() => expect(resumed.events()).toEqual([3]));
        expect(resumed.text()).not.toContain('gap');
      },
    );
  });

  describe('a cursor', () => {
    it('is a gap, and replays nothing, anywhere but where it was given', async () => {
      const app = await start();
      const cursorOf = async (method: string, params: unknown, user = 'ada') => {
        const stream = await openStream(app.url, { ...request(method, params), cursor: null }, { 'x-user': user });
        return until(() => stream.messages()[1].params.cursor as string);
      };
      const [early, inbox] = [await cursorOf('watch', ['a']), await cursorOf('inbox', [])];
      await cursorOf('inbox', [], 'bob');
      await cursorOf('watch', ['b']);
      for (const topic of ['a', 'b', 'inbox:bob']) await app.publishTo(topic, 'old', 'old');
      await sleep(50);
      const late = await cursorOf('watch', ['a']);
      const tries: [string, unknown, unknown][] = [
        ['twin', ['a'], early],
        ['watch', ['b'], early],
        ['watch', ['a', 'more'], early],
        ['inbox', [], inbox],
        ['watch', ['a'], late.replace('1.2.', '1.0.')],
        ['watch', ['a'], early.replace('1.0.', '1.00.')],
        ['watch', ['a'], early.replace(/^1/, '2')],
        ...['', 0, true, {}, [early], 'x'.repeat(100_000)].map((odd): [string, unknown, unknown] => [
          'watch',
          ['a'],
          odd,
        ]),
      ];
      for (const [method, params, cursor] of tries) {
        const stream = await openStream(app.url, { ...request(method, params), cursor }, { 'x-user': 'bob' });
        await until(() => expect(stream.text()).toContain('"gap":true'));
        for (const topic of ['a', 'b', 'inbox:bob']) await app.publishTo(topic, 'new');
        await until(() => expect(stream.events()).toEqual(['new']));
      }
      const own = await openStream(app.url, { ...request('watch', ['a']), cursor: early });
      await until(() => expect(own.events().slice(0, 3)).toEqual(['old', 'old', 'new']));
    });

    it('is not shown to a foreign client', async () => {
      const app = await start();
      const stream = await openCall(app.url, 'watch', ['a']);
      const socket = new WebSocket(app.url.replace('http', 'ws'));
      const heard: any[] = [];
      socket.on('open', () => socket.send(JSON.stringify(request('watch', ['a']))));
      socket.on('message', (data: Buffer) => heard.push(JSON.parse(data.toString())));
      await until(() => expect(heard).toHaveLength(1));
      await app.publish(1);
      for (const messages of [() => heard, stream.messages]) {
        await until(() =>
          expect(messages()).toEqual([
            { jsonrpc: '2.0', id: 1, result: expect.stringMatching(/^0x[\da-f]{32}$/) },
            { jsonrpc: '2.0', method: 'watch', params: { subscription: messages()[0].result, result: 1 } },
          ]),
        );
      }
    });
  });
}
