import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { until } from '../connections/peers.js';
import { type Adapter, ADAPTERS, notification, request } from '../support/apps.js';
import { ballast, LoadRpc } from './load.rpc.js';
import { httpPeer, KiB, MiB, sendHalf, startOnAll, type Transport } from './wires.js';

/** Longer than a test may take, so a close that waits for it fails the test. */
const LONG_GRACE = 600_000;

const WIRES: [Transport, Adapter][] = [
  ...ADAPTERS.map((adapter): [Transport, Adapter] => ['http', adapter]),
  ['websocket', 'node'],
  ['tcp', 'node'],
];

async function start(adapter: Adapter, shutdownGrace: number) {
  const { app, connect } = await startOnAll({ adapter, providers: [LoadRpc], rpc: { limits: { shutdownGrace } } });
  return { app, connect, load: app.app.get(LoadRpc) };
}

describe.each(WIRES)('app.close() with a caller by %s on %s', (transport, adapter) => {
  /** The reply is more than the system's buffers take, so most of it is still in the server. */
  async function startWithUnreadReply(shutdownGrace: number) {
    const { app, connect, load } = await start(adapter, shutdownGrace);
    const peer = await connect(transport);
    peer.socket.pause();
    peer.send(request('produce', ['a', 10 * MiB]));
    await until(() => expect(load.started).toEqual(['a']));
    return { app, peer };
  }

  it('lets a large reply that is on its way arrive whole', async () => {
    const { app, peer } = await startWithUnreadReply(LONG_GRACE);
    const closed = app.close();
    expect(await Promise.race([closed, sleep(150, 'waiting')])).toBe('waiting');
    peer.socket.resume();
    expect((await peer.next()).result).toHaveLength(10 * MiB);
    await closed;
  });

  it('cuts off a reply that is not read within shutdownGrace', async () => {
    const { app, peer } = await startWithUnreadReply(50);
    await app.close();
    peer.socket.resume();
    await expect(peer.nextText()).rejects.toThrow('The connection closed');
  });

  it('does not wait for a message that is half sent', async () => {
    const { app, connect, load } = await start(adapter, LONG_GRACE);
    const peer = await connect(transport);
    await sendHalf(peer, transport, request('note', ['half', ballast(200 * KiB)]));
    await app.call('note', ['other']);
    await app.close();
    await until(() => expect(peer.isClosed).toBe(true));
    expect(load.started).toEqual(['other']);
  });
});

describe.each(ADAPTERS)('app.close() on %s', (adapter) => {
  it('tells the sender of a half-sent body that nothing has run', async () => {
    const { app } = await start(adapter, LONG_GRACE);
    const peer = await httpPeer(app.port);
    await sendHalf(peer, 'http', request('note', ['half', ballast(KiB)]));
    await app.call('note', ['other']);
    await app.close();
    expect(await peer.next()).toMatchObject({ error: { code: -32009, message: 'Server closing' } });
    expect(peer.lastHead).toMatch(/^HTTP\/1.1 503 /);
  });

  it('can be called twice at once and again later, and each waits for the running call', async () => {
    const { app, load } = await start(adapter, LONG_GRACE);
    await app.post(notification('hold', ['a']));
    const closings = [app.close(), app.close()];
    expect(await Promise.race([...closings, sleep(50, 'waiting')])).toBe('waiting');
    load.release('a');
    await Promise.all(closings);
    await app.close();
    await expect(app.call('note', ['b'])).rejects.toThrow('fetch failed');
  });
});
