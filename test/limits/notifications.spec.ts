import { setTimeout as sleep } from 'node:timers/promises';
import type { RpcServerOptions } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { clientOf } from '../client/servers.js';
import { until } from '../connections/peers.js';
import { type Adapter, ADAPTERS, notification, request, type TestApp } from '../support/apps.js';
import { ballast, LoadRpc } from './load.rpc.js';
import { KiB, MiB, startOnAll } from './wires.js';

async function start(adapter: Adapter, rpc: RpcServerOptions) {
  const { app, connect } = await startOnAll({
    adapter,
    providers: [LoadRpc],
    rpc: { ...rpc, limits: { shutdownGrace: 50, ...rpc.limits } },
  });
  return { app, connect, load: app.app.get(LoadRpc) };
}

/** An app with one call that runs until it is released. By default it has the only slot. */
async function startHeld(adapter: Adapter, limits: RpcServerOptions['limits'] = { maxCallsInFlight: 1 }, size = 0) {
  const server = await start(adapter, { limits });
  await server.app.post(notification('hold', ['holder', ballast(size)]));
  await until(() => expect(server.load.started).toEqual(['holder']));
  return server;
}

function expectRetryLater({ status, headers, body }: Awaited<ReturnType<TestApp['post']>>, message: string) {
  expect([status, headers.get('retry-after')]).toEqual([503, '1']);
  expect(body).toMatchObject({ jsonrpc: '2.0', id: null, error: { code: -32009, message } });
}

const dropped = ({ log }: TestApp) => log.warnings.filter((warning) => warning.includes('Dropped a notification'));
const notes = (...names: string[]) => names.map((name) => notification('note', [name]));

describe.each(ADAPTERS)('a message of notifications alone on %s', (adapter) => {
  it('gets 503 from a server that has no slot, and is not logged as lost', async () => {
    const { app, load } = await startHeld(adapter);
    expectRetryLater(await app.post(notes('a')[0]), 'Server busy');
    expectRetryLater(await app.post(notes('b', 'c')), 'Server busy');
    expect([load.started, dropped(app)]).toEqual([['holder'], []]);
  });

  it('gets 503 from a server that has no bytes to spare', async () => {
    const { app, load } = await startHeld(adapter, { maxBytesInFlight: MiB }, MiB);
    const large = notification('note', ['a', ballast(100 * KiB)]);
    expectRetryLater(await app.post(large), 'Server busy');
    expectRetryLater(await app.post([large, ...notes('b')]), 'Server busy');
    expect(load.started).toEqual(['holder']);
  });

  it('gets 503 from a server that is closing', async () => {
    const { app, load } = await startHeld(adapter, { shutdownGrace: 10_000 });
    const closed = app.close();
    await until(() => expect(app.server.status().closing).toBe(true));
    expectRetryLater(await app.post(notes('a')[0]), 'Server closing');
    expectRetryLater(await app.post(notes('b', 'c')), 'Server closing');
    load.release('holder');
    await closed;
    expect(load.started).toEqual(['holder']);
  });

  it("is sent again by the client's retry, and runs once", async () => {
    const { app, load } = await startHeld(adapter);
    let tries = 0;
    const headers = () => {
      if (++tries === 2) load.release('holder');
      return {};
    };
    await clientOf({ url: app.url, headers, retry: { retries: 3, delay: 1 } }).notify('note', ['a']);
    await until(() => expect(app.server.status().calls).toBe(0));
    expect([tries, load.started]).toEqual([2, ['holder', 'a']]);
  });

  it('is answered only once all have ended under waitForNotifications', async () => {
    const { app, load } = await start(adapter, { waitForNotifications: true });
    const answered: number[] = [];
    const replies = [notification('hold', ['a']), [...notes('b'), notification('hold', ['c'])]].map(async (message) =>
      answered.push((await app.post(message)).status),
    );
    await until(() => expect(load.started).toHaveLength(3));
    await sleep(50);
    expect(answered).toEqual([]);
    load.release('a');
    load.release('c');
    await Promise.all(replies);
    expect(answered).toEqual([200, 200]);
  });
});

describe('notifications that a busy server does not run', () => {
  it('are refused together where only some have a slot, so that sending them again repeats none', async () => {
    const { app, load } = await startHeld('node', { maxCallsInFlight: 3 });
    expectRetryLater(await app.post(['a', 'b', 'c'].map((name) => notification('hold', [name]))), 'Server busy');
    expect(load.started).toEqual(['holder']);
  });

  it('fail notify() of a client without retry', async () => {
    const { app } = await startHeld('node');
    await expect(clientOf({ url: app.url }).notify('note', ['a'])).rejects.toMatchObject({ code: -32009 });
  });

  it('are logged where their batch has a call, whose reply has status 200', async () => {
    const { app } = await startHeld('node');
    const { status, body } = await app.post([request('note', ['a']), ...notes('b')]);
    expect([status, body]).toMatchObject([200, [{ id: 1, error: { code: -32009 } }]]);
    expect(dropped(app)).toEqual(['Dropped a notification of note without running it: Server busy']);
  });

  it.each(['websocket', 'tcp'] as const)('are logged on %s, once and then as a count', async (transport) => {
    const { app, connect, load } = await startHeld('node');
    const peer = await connect(transport);
    for (const message of [...notes('a', 'b'), notes('c', 'd')]) peer.send(message);
    expect(await peer.call('note', ['last'], 'last')).toMatchObject({ id: 'last', error: { code: -32009 } });
    const warning = 'Dropped a notification of note without running it: Server busy';
    expect(dropped(app)).toEqual([warning]);
    await app.close();
    expect([load.started, dropped(app)]).toEqual([['holder'], [warning, `${warning} (3 more)`]]);
  });
});

it.each(['websocket', 'tcp'] as const)('logs a notification that a closing server drops on %s', async (transport) => {
  const { app, connect, load } = await startHeld('node', { shutdownGrace: 10_000 });
  const peer = await connect(transport);
  const closed = app.close();
  await until(() => expect(app.server.status().closing).toBe(true));
  peer.send(notes('a')[0]);
  await until(() =>
    expect(dropped(app)).toEqual(['Dropped a notification of note without running it: Server closing']),
  );
  load.release('holder');
  await closed;
  expect(load.started).toEqual(['holder']);
});

describe('waitForNotifications', () => {
  it("holds back a batch's replies until its notifications have ended too", async () => {
    const { app, load } = await start('node', { waitForNotifications: true });
    const reply = app.post([request('note', ['a']), notification('hold', ['b'])]);
    await until(() => expect(load.started).toHaveLength(2));
    expect(await Promise.race([reply, sleep(50, 'unanswered')])).toBe('unanswered');
    load.release('b');
    expect((await reply).body).toEqual([{ jsonrpc: '2.0', id: 1, result: 0 }]);
  });

  it('answers without an error where a notification fails or times out', async () => {
    const { app } = await start('node', { waitForNotifications: true });
    for (const method of ['fail', 'overrun'])
      expect(await app.post(notification(method, ['a']))).toMatchObject({ status: 200, text: '' });
  });

  it('leaves the 503 of a busy server as it is', async () => {
    const { app, connect, load } = await start('node', { waitForNotifications: true, limits: { maxCallsInFlight: 1 } });
    (await connect('tcp')).send(request('hold', ['holder']));
    await until(() => expect(load.started).toEqual(['holder']));
    expectRetryLater(await app.post(notes('a')[0]), 'Server busy');
    expectRetryLater(await app.post(notes('b', 'c')), 'Server busy');
  });
});
