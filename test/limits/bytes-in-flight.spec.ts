import type { RpcLimits } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { type Peer, until } from '../connections/peers.js';
import { notification, request } from '../support/apps.js';
import { ballast, LoadRpc } from './load.rpc.js';
import { hangUp, KiB, MiB, sendHalf, startOnAll, TRANSPORTS } from './wires.js';

const BUSY = { code: -32009, message: 'Server busy', data: { limit: MiB } };

async function start(limits: Partial<RpcLimits>) {
  const { app, connect } = await startOnAll({
    providers: [LoadRpc],
    rpc: { limits: { shutdownGrace: 50, ...limits } },
  });
  return { app, connect, load: app.app.get(LoadRpc) };
}

/** An app in which one running call holds more than the whole budget. */
async function startFull() {
  const { app, connect, load } = await start({ maxBytesInFlight: MiB });
  const holder = await connect('tcp');
  holder.send(request('hold', ['holder', ballast(MiB)]));
  await until(() => expect(load.started).toEqual(['holder']));
  return { app, connect, load, holder };
}

describe.each(TRANSPORTS)('maxBytesInFlight on %s', (transport) => {
  it('refuses a large batch with the id of each call, runs none of it, and serves it once there is room', async () => {
    const { connect, load, holder } = await startFull();
    const peer = await connect(transport);
    const ids = [7, 'a"b', null];
    const batch = ids.map((id, index) => request('note', [`call ${index}`, ballast(40 * KiB)], id));
    peer.send([...batch, notification('note', ['notification'])]);
    expect(await peer.next()).toEqual(ids.map((id) => ({ jsonrpc: '2.0', id, error: BUSY })));
    expect(load.started).toEqual(['holder']);

    load.release('holder');
    await holder.next();
    peer.send(batch);
    expect(await peer.next()).toMatchObject(ids.map((id) => ({ id, result: 40 * KiB })));
  });

  it('serves a message and a result far over the limit if they come alone', async () => {
    const { connect } = await start({ maxBytesInFlight: 100 * KiB });
    const peer = await connect(transport);
    expect(await peer.call('note', ['a', ballast(2 * MiB)])).toMatchObject({ result: 2 * MiB });
    peer.send([0, 1, 2].map((id) => request('note', ['b', ballast(MiB)], id)));
    expect(await peer.next()).toMatchObject([{ result: MiB }, { result: MiB }, { result: MiB }]);
    expect((await peer.call('produce', ['c', 2 * MiB])).result).toHaveLength(2 * MiB);
  });

  it('serves a small call beside a message that has taken the whole budget', async () => {
    const peer = await (await startFull()).connect(transport);
    expect(await peer.call('note', ['large', ballast(100 * KiB)])).toMatchObject({ id: 1, error: BUSY });
    expect(await peer.call('note', ['small', ballast(KiB)])).toMatchObject({ result: KiB });
  });

  it('answers -32008 for a result that has no room, since -32009 would say that the call has not run', async () => {
    const { app, connect, load } = await startFull();
    const peer = await connect(transport);
    expect(await peer.call('produce', ['ran', 200 * KiB])).toMatchObject({
      id: 1,
      error: { code: -32008, data: { limit: MiB } },
    });
    expect(load.started).toContain('ran');
    expect(app.log.warnings).toContainEqual(expect.stringMatching(/Discarded a result.*maxBytesInFlight/));
  });
});

describe('maxBytesInFlight', () => {
  it('counts what a parsed value costs, and not only its text', async () => {
    const { app } = await startFull();
    const objects = Array.from({ length: 3000 }, () => ({}));
    expect(await app.call('note', ['text', ballast(JSON.stringify(objects).length)])).toHaveProperty('result');
    expect(await app.call('note', ['objects', objects])).toMatchObject({ error: BUSY });
  });

  it('keeps every digit of a long id in a refusal', async () => {
    const { app } = await startFull();
    const { text } = await app.post(
      `{"jsonrpc":"2.0","method":"note","params":["a","${ballast(100 * KiB)}"],"id":12345678901234567891}`,
    );
    expect(text).toContain('"id":12345678901234567891');
    expect(text).toContain('-32009');
  });

  it('is one budget for all apps of the process', async () => {
    await startFull();
    const { app: other } = await start({ maxBytesInFlight: MiB });
    expect(await other.call('note', ['a', ballast(100 * KiB)])).toMatchObject({ error: BUSY });
  });
});

// Under a limit of one byte only a message that is alone is served, so the least that is left over shows.
describe.each(TRANSPORTS)('the budget is free again on %s', (transport) => {
  async function startStrict() {
    const { app, connect, load } = await start({ maxBytesInFlight: 1 });
    const [peer, other] = [await connect(transport), await connect('tcp')];
    const sizes = [0, 200 * KiB];
    return {
      app,
      load,
      peer,
      expectTaken: async () => expect(await other.call('note', ['probe'])).toMatchObject({ error: { code: -32009 } }),
      expectFree: async () => {
        for (const size of sizes)
          await until(async () => expect(await other.call('note', ['probe', ballast(size)])).toHaveProperty('result'));
        expect(app.log.warnings).not.toContainEqual(expect.stringContaining('Dropped'));
      },
    };
  }

  const large = ballast(200 * KiB);

  it('after errors of every kind', async () => {
    const { peer, expectFree } = await startStrict();
    const failures: [message: unknown, code: number][] = [
      [request('fail', ['a', large]), -32603],
      [[request('fail', ['a', large]), request('note', ['b'], 2)], -32603],
      [request('unknown', [large]), -32601],
      [request('note', [1, large]), -32602],
      [{ id: 1, params: [large] }, -32600],
      [`["${large}`, -32700],
      [request('produce', ['a', 26 * MiB]), -32008],
    ];
    for (const [message, code] of failures) {
      peer.send(message);
      expect([await peer.next()].flat()[0]).toMatchObject({ error: { code } });
      await expectFree();
    }
  });

  it('once a handler that has timed out ends, and not before', async () => {
    const { load, peer, expectTaken, expectFree } = await startStrict();
    expect(await peer.call('overrun', ['a', large])).toMatchObject({ error: { code: -32002 } });
    await expectTaken();
    load.release('a');
    await expectFree();
  });

  it.each<[string, (peer: Peer) => void]>([
    ['a call', (peer) => peer.send(request('hold', ['a', large]))],
    ['a batch', (peer) => peer.send([request('hold', ['a', large]), request('produce', ['b', 100 * KiB], 2)])],
  ])('after a hang-up during %s', async (_, send) => {
    const { load, peer, expectTaken, expectFree } = await startStrict();
    send(peer);
    await until(() => expect(load.started).toContain('a'));
    hangUp(peer);
    await expectTaken();
    load.release('a');
    await expectFree();
  });

  it('after a hang-up in the middle of a message', async () => {
    const { app, peer, expectFree } = await startStrict();
    await sendHalf(peer, transport, request('note', ['a', ballast(400 * KiB)]));
    // By the end of this round trip the server has read the half.
    await app.call('note', ['b']);
    hangUp(peer);
    await expectFree();
  });

  it('after a hang-up in the middle of a reply', async () => {
    const { load, peer, expectTaken, expectFree } = await startStrict();
    peer.socket.pause();
    peer.send(request('produce', ['a', 20 * MiB]));
    await until(() => expect(load.started).toContain('a'));
    await expectTaken();
    hangUp(peer);
    await expectFree();
  });
});
