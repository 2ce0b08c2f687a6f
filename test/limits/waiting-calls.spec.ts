import { setTimeout as sleep } from 'node:timers/promises';
import { RpcHandler, type RpcLimits, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { until } from '../connections/peers.js';
import { notification, request, startApp } from '../support/apps.js';
import { ballast, LoadRpc } from './load.rpc.js';
import { hangUp, startOnAll, TRANSPORTS } from './wires.js';

async function start(limits: Partial<RpcLimits> = {}) {
  const { app, connect } = await startOnAll({
    providers: [LoadRpc],
    rpc: { limits: { batchConcurrency: 1, shutdownGrace: 50, ...limits } },
  });
  return { app, connect, load: app.app.get(LoadRpc) };
}

/** One call that runs until it is released, and two that wait behind it. Each has its name as its id. */
const BATCH = [request('hold', ['a'], 'a'), request('note', ['b'], 'b'), request('note', ['c'], 'c')];

describe('a call that waits behind batchConcurrency', () => {
  it.each(['websocket', 'tcp'] as const)(
    'can be cancelled on %s, frees its slot, and never runs',
    async (transport) => {
      const { app, connect, load } = await start();
      const peer = await connect(transport);
      peer.send(BATCH);
      expect(await peer.call('$/cancelRequest', { id: 'b' })).toMatchObject({ result: true });
      expect(app.server.calls().map(({ id }) => id)).toEqual(['a', 'c']);
      await until(() => load.release('a'));
      expect(await peer.next()).toMatchObject([{ result: 0 }, { id: 'b', error: { code: -32800 } }, { result: 0 }]);
      expect(load.started).toEqual(['a', 'c']);
    },
  );

  it.each(TRANSPORTS)('is dropped when its caller hangs up on %s, unless it is a notification', async (transport) => {
    const { app, connect, load } = await start();
    const peer = await connect(transport);
    peer.send([...BATCH, notification('note', ['d'])]);
    await until(() => expect([load.started, app.server.status().calls]).toEqual([['a'], 4]));
    hangUp(peer);
    await until(() => expect(app.server.calls().map(({ id }) => id)).toEqual(['a', undefined]));
    load.release('a');
    await until(() => expect(app.server.status().calls).toBe(0));
    expect(load.started).toEqual(['a', 'd']);
  });

  it('counts against maxCallsInFlight, and still runs when its turn comes', async () => {
    const { app, load } = await start({ maxCallsInFlight: 3 });
    const replies = app.post(BATCH);
    await until(() => expect(load.started).toEqual(['a']));
    expect(app.server.status().calls).toBe(3);
    expect(await app.call('note', ['other'])).toMatchObject({ error: { code: -32009, data: { limit: 3 } } });
    load.release('a');
    expect((await replies).body).toMatchObject([{ result: 0 }, { result: 0 }, { result: 0 }]);
    expect([load.started, app.server.status().calls]).toEqual([['a', 'b', 'c'], 0]);
  });

  it('counts against maxCallsPerConnection', async () => {
    const { connect } = await start({ maxCallsPerConnection: 3 });
    const peer = await connect('tcp');
    peer.send(BATCH);
    expect(await peer.call('note', ['other'])).toMatchObject({ error: { code: -32009, data: { limit: 3 } } });
  });

  it('is refused where other callers have left no slot for it', async () => {
    const { app, load } = await start({ maxCallsInFlight: 3 });
    await app.post(notification('hold', ['other']));
    const replies = app.post(BATCH);
    await until(() => expect(load.started).toEqual(['other', 'a']));
    expect(app.server.status().calls).toBe(3);
    load.release('a');
    expect((await replies).body).toMatchObject([{ result: 0 }, { result: 0 }, { id: 'c', error: { code: -32009 } }]);
    expect(load.started).toEqual(['other', 'a', 'b']);
  });

  it('is served past maxCallsInFlight if its batch came alone', async () => {
    const { app, load } = await start({ maxCallsInFlight: 1 });
    const replies = app.post(BATCH);
    await until(() => load.release('a'));
    expect((await replies).body).toMatchObject([{ result: 0 }, { result: 0 }, { result: 0 }]);
  });
});

describe('RpcServer.calls()', () => {
  it('lists running and waiting calls with their method, id and transport, the oldest first', async () => {
    const { app, connect, load } = await start();
    expect(app.server.calls()).toEqual([]);
    const sent = [
      ['tcp', [request('hold', ['a'], 'first'), request('note', ['b'], 2)]],
      ['websocket', notification('hold', ['c'])],
      ['http', request('hold', ['d'], null)],
    ] as const;
    for (const [index, [transport, message]] of sent.entries()) {
      (await connect(transport)).send(message);
      await until(() => expect(load.started).toHaveLength(index + 1));
    }
    const age = expect.any(Number);
    expect(app.server.calls()).toEqual([
      { method: 'hold', id: 'first', transport: 'tcp', age },
      { method: 'note', id: 2, transport: 'tcp', age },
      { method: 'hold', id: undefined, transport: 'websocket', age },
      { method: 'hold', id: null, transport: 'http', age },
    ]);
    for (const name of ['a', 'c', 'd']) load.release(name);
    await until(() => expect(app.server.calls()).toEqual([]));
  });

  it("counts a call's age from its arrival, and not from its start", async () => {
    const { app, connect, load } = await start();
    const peer = await connect('tcp');
    const sentAt = performance.now();
    peer.send([request('hold', ['a'], 'a'), request('hold', ['b'], 'b')]);
    await until(() => expect(load.started).toEqual(['a']));
    await sleep(110);
    load.release('a');
    await until(() => expect(load.started).toEqual(['a', 'b']));
    const [{ id, age }] = app.server.calls();
    expect(id).toBe('b');
    expect(age).toBeGreaterThanOrEqual(100);
    expect(age).toBeLessThanOrEqual(Math.ceil(performance.now() - sentAt));
  });

  it('lists a call that has timed out for as long as its handler holds the slot', async () => {
    const { app, load } = await start();
    expect(await app.call('overrun', ['a'])).toMatchObject({ error: { code: -32002 } });
    expect(app.server.calls()).toMatchObject([{ method: 'overrun', id: 1 }]);
    load.release('a');
    await until(() => expect(app.server.calls()).toEqual([]));
  });
});

describe('a sequential batch whose call has timed out', () => {
  const batch = [request('overrun', ['a'], 'a'), request('note', ['b'], 'b')];
  const sequential = { 'rpc-batch': 'sequential' };

  it('starts the next call only once that handler has ended', async () => {
    const { app, load } = await start();
    const replies = app.post(batch, sequential);
    await until(() => expect(app.server.calls()[0].age).toBeGreaterThan(200));
    expect(load.started).toEqual(['a']);
    load.release('a');
    expect((await replies).body).toMatchObject([{ error: { code: -32002 } }, { id: 'b', result: 0 }]);
  });

  it('skips the rest if that handler does not end within limits.timeout either', async () => {
    const { app, load } = await start({ timeout: 100 });
    const { body } = await app.post([...batch, notification('note', ['c'])], sequential);
    expect(body).toMatchObject([
      { error: { code: -32002 } },
      { id: 'b', error: { message: 'Skipped, since an earlier call is still running' } },
    ]);
    expect(app.log.warnings).toContainEqual(expect.stringContaining('Dropped a notification of note'));
    load.release('a');
    await until(() => expect(app.server.status().calls).toBe(0));
    expect(load.started).toEqual(['a']);
  });
});

describe('a batch that has spent maxResponseBytes', () => {
  @RpcHandler()
  class ReportsRpc {
    serialised = 0;

    @RpcMethod()
    report() {
      return { toJSON: () => (this.serialised++, ballast(30_000)) };
    }

    @RpcMethod()
    count() {
      return 1;
    }
  }

  it('stops serialising results that cannot fit, and still sends small ones', async () => {
    const app = await startApp({ providers: [ReportsRpc], rpc: { limits: { maxResponseBytes: 200_000 } } });
    const replies = await app.batch([...Array.from({ length: 100 }, (): [string] => ['report']), ['count']]);
    expect(replies.map(({ error }) => error?.code ?? 'sent')).toEqual([
      ...Array(6).fill('sent'),
      ...Array(94).fill(-32008),
      'sent',
    ]);
    expect(app.app.get(ReportsRpc).serialised).toBeLessThan(25);
  });
});
