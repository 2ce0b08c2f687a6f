import { describe, expect, it } from 'vitest';
import { startOn, until } from '../connections/peers.js';
import { ADAPTERS, type AppSetup, notification, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { WorkRpc } from './work.rpc.js';

const providers = [WorkRpc, DemoRpc];
const TIMED_OUT = { error: { code: -32002 } };

async function start(setup: AppSetup = {}) {
  const app = await startApp({
    providers,
    ...setup,
    rpc: { limits: { shutdownGrace: 0, ...(setup.rpc || undefined)?.limits } },
  });
  return { app, work: app.app.get(WorkRpc) };
}

describe('a deadline', () => {
  it('answers -32002 and aborts the signal, and the handler keeps its place until it ends', async () => {
    const { app, work } = await start({ rpc: { limits: { timeout: 40, maxCallsInFlight: 1 } } });
    expect(await app.call('work.hold', ['a'])).toMatchObject(TIMED_OUT);
    expect(work.events).toEqual(['a started', 'a aborted']);
    expect(await app.call('nothing')).toMatchObject({ error: { code: -32009, data: { limit: 1 } } });
    work.release('a');
    expect(await app.call('nothing')).toHaveProperty('result');
    expect([app.server.status().calls, app.log.errors]).toEqual([0, []]);
  });

  it("is the method's own where it has one, and ends that call of a batch alone", async () => {
    const { app } = await start();
    expect(await app.batch([['work.brief'], ['wait', [100]]])).toMatchObject([TIMED_OUT, { result: 100 }]);
    expect((await app.call('work.patient')).result).toBeGreaterThan(400_000);
  });

  it('is shortened by RPC-Timeout, and never lengthened', async () => {
    const { app } = await start();
    expect(await app.call('work.hold', ['a'], { 'rpc-timeout': '30' })).toMatchObject(TIMED_OUT);
    expect((await app.call('work.patient', [], { 'rpc-timeout': '20000' })).result).toBeLessThanOrEqual(20_000);
    const { result } = await app.call('work.left', [], { 'rpc-timeout': '9'.repeat(400) });
    expect(result > 80_000 && result <= 90_000).toBe(true);
  });

  it('keeps a call from starting where RPC-Timeout is spent or is no number', async () => {
    const { app, work } = await start();
    expect(await app.call('work.hold', ['a'], { 'rpc-timeout': '0' })).toMatchObject(TIMED_OUT);
    for (const value of ['soon', '-5', '1e3', '']) {
      expect(await app.call('work.hold', ['a'], { 'rpc-timeout': value })).toMatchObject({
        id: 1,
        error: { code: -32600 },
      });
    }
    expect(work.events).toEqual([]);
  });

  it('from RPC-Timeout holds for a sequential batch as a whole', async () => {
    const { app, work } = await start();
    const replies = await app.batch(
      [
        ['work.hold', ['a']],
        ['work.hold', ['b']],
      ],
      { 'rpc-timeout': '200', 'rpc-batch': 'sequential' },
    );
    expect(replies).toMatchObject([TIMED_OUT, TIMED_OUT]);
    expect(work.events).toEqual(['a started', 'a aborted']);
  });

  it('unsubscribes from an Observable that a handler returned', async () => {
    const { app, work } = await start({ rpc: { limits: { timeout: 30 } } });
    expect(await app.call('work.stream')).toMatchObject(TIMED_OUT);
    expect([work.events, app.server.status().calls, app.log.errors]).toEqual([['stream unsubscribed'], 0, []]);
  });

  it('holds on a connection, where it covers the start of a subscription and not its life', async () => {
    const { app, connect } = await startOn('tcp', { providers, rpc: { limits: { timeout: 100, shutdownGrace: 0 } } });
    const peer = await connect();
    await peer.call('work.watch');
    expect(await peer.call('work.hold', ['a'])).toMatchObject(TIMED_OUT);
    expect(app.server.status()).toMatchObject({ calls: 1, subscriptions: 1 });
  });

  it('ends each of several calls at its own time, whatever their order', async () => {
    const { app, work } = await start();
    const timeouts = { c: '900', a: '100', never: '60000', b: '500' };
    const replies = Object.entries(timeouts).map(([name, ms]) => app.call('work.hold', [name], { 'rpc-timeout': ms }));
    await replies[0];
    expect(work.events.filter((event) => event.endsWith('aborted'))).toEqual(['a aborted', 'b aborted', 'c aborted']);
    work.release('never');
    expect(await Promise.all(replies)).toMatchObject([TIMED_OUT, TIMED_OUT, { result: 'never' }, TIMED_OUT]);
  });

  it('can be lifted', async () => {
    const { app } = await start({ rpc: { limits: { timeout: Infinity } } });
    expect(await app.call('wait', [20])).toMatchObject({ result: 20 });
  });
});

describe.each(ADAPTERS)('over HTTP on %s', (adapter) => {
  it('a caller that hangs up aborts its calls, and not its notifications', async () => {
    const { app, work } = await start({ adapter });
    const hangUp = new AbortController();
    const body = JSON.stringify([notification('work.hold', ['n']), request('work.hold', ['c'])]);
    const sent = fetch(app.url, { method: 'POST', body, signal: hangUp.signal }).catch(() => {});
    await until(() => expect(work.events).toHaveLength(2));
    hangUp.abort();
    await sent;
    await until(() => expect(work.events).toEqual(['n started', 'c started', 'c aborted']));
    app.app.getHttpServer().closeAllConnections();
  });

  it('notifications are acknowledged at once, and count as in flight', async () => {
    const { app, work } = await start({ adapter, rpc: { limits: { maxCallsInFlight: 2 } } });
    expect(await app.post(notification('work.hold', ['a']))).toMatchObject({ status: 200, text: '' });
    expect((await app.post([request('nothing'), notification('work.hold', ['b'])])).body).toHaveLength(1);
    expect(await app.call('nothing')).toMatchObject({ error: { code: -32009, data: { limit: 2 } } });
    expect(work.events).toEqual(['a started', 'b started']);
  });
});

describe('RpcServer.handle', () => {
  it('passes its signal on to the call', async () => {
    const { app, work } = await start();
    const controller = new AbortController();
    const reply = app.server.handle(JSON.stringify(request('work.stream')), { signal: controller.signal });
    await until(() => expect(app.server.status().calls).toBe(1));
    controller.abort();
    expect(JSON.parse((await reply)!)).toMatchObject({ error: { code: -32800 } });
    expect(work.events).toEqual(['stream unsubscribed']);
  });
});
