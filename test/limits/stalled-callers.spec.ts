import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { type Peer, until } from '../connections/peers.js';
import { request } from '../support/apps.js';
import { ballast, LoadRpc } from './load.rpc.js';
import { httpPeer, KiB, MiB, sendHalf, startOnAll, TRANSPORTS, webSocketFrame, writeRaw } from './wires.js';

const upload = request('note', ['stalled', ballast(400 * KiB)]);

async function start(maxBytesInFlight = MiB) {
  const { app, connect } = await startOnAll({
    providers: [LoadRpc],
    rpc: { limits: { maxBytesInFlight, shutdownGrace: 50 } },
  });
  return { app, connect, load: app.app.get(LoadRpc) };
}

describe('a message that has stopped arriving', () => {
  /** Sends large messages, each of which must be served, until the stalled peer has been told to go. */
  async function expectEviction({ app, load }: Awaited<ReturnType<typeof start>>, stalled: Peer) {
    for (let tries = 0; stalled.inbox.length === 0 && tries < 100; tries++) {
      expect(await app.call('note', ['other', ballast(400 * KiB)])).toMatchObject({ result: 400 * KiB });
      await sleep(50);
    }
    expect(stalled.inbox.map((text) => JSON.parse(text))).toMatchObject([
      { id: null, error: { code: -32009, data: { limit: MiB } } },
    ]);
    await until(() => expect(stalled.isClosed).toBe(true));
    expect(load.started).not.toContain('stalled');
    expect(app.log.warnings).toContainEqual(expect.stringMatching(/had not arrived in full.*maxBytesInFlight/));
  }

  it('is answered with 503 and Retry-After on http when another needs its room', async () => {
    const server = await start();
    const stalled = await httpPeer(server.app.port);
    await sendHalf(stalled, 'http', upload);
    await expectEviction(server, stalled);
    expect(stalled.lastHead).toMatch(/^HTTP\/1.1 503 .*^retry-after: 1/ims);
  });

  it.each(['websocket', 'tcp'] as const)('loses its %s connection when another needs its room', async (transport) => {
    const server = await start();
    const stalled = await server.connect(transport);
    await sendHalf(stalled, transport, upload);
    await expectEviction(server, stalled);
  });

  // ws keeps whole fragments and the part of a frame in two private counts. This test and the one above need one each.
  it('loses its websocket connection between two fragments too', async () => {
    const server = await start();
    const stalled = await server.connect('websocket');
    await writeRaw(stalled, webSocketFrame(JSON.stringify(upload).slice(0, 200 * KiB), false));
    await expectEviction(server, stalled);
  });
});

describe('a caller that has stopped reading', () => {
  it.each(TRANSPORTS)('is dropped on %s when another needs its room', async (transport) => {
    const { app, connect, load } = await start();
    const stalled = await connect(transport);
    stalled.socket.pause();
    // This is far more than the system's buffers take.
    stalled.send(request('produce', ['stalled', 20 * MiB]));
    await until(() => expect(load.started).toContain('stalled'));

    const askForMuch = () => app.call('produce', ['other', 200 * KiB]);
    expect(await askForMuch()).toMatchObject({ error: { code: -32008 } });
    await until(async () => expect(await askForMuch()).toHaveProperty('result'));
    expect(app.log.warnings).toContainEqual(expect.stringMatching(/stopped reading.*maxBytesInFlight/));
    stalled.socket.resume();
    await expect(stalled.nextText()).rejects.toThrow('The connection closed');
  });
});

it('leaves stalled senders and readers alone while there is room for everyone', async () => {
  const { app, connect } = await start(200 * MiB);
  const pairs = await Promise.all(
    TRANSPORTS.map(async (transport) => {
      const [sender, reader] = [await connect(transport), await connect(transport)];
      reader.socket.pause();
      reader.send(request('produce', ['read', 8 * MiB]));
      return { sender, reader, sendRest: await sendHalf(sender, transport, upload) };
    }),
  );
  // A transfer counts as stalled after two seconds.
  await sleep(3000);
  expect(await app.call('note', ['other', ballast(400 * KiB)])).toHaveProperty('result');
  expect(await app.call('produce', ['other', 400 * KiB])).toHaveProperty('result');

  for (const { sender, reader, sendRest } of pairs) {
    await sendRest();
    expect(await sender.next()).toMatchObject({ result: 400 * KiB });
    reader.socket.resume();
    expect((await reader.next()).result).toHaveLength(8 * MiB);
  }
});
