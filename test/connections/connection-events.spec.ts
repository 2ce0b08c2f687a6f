import { once } from 'node:events';
import { webSocket } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { watch } from '../client/puppet.js';
import { startApp } from '../support/apps.js';
import { LiveRpc } from './live.rpc.js';
import { startOn, until, WIRES } from './peers.js';

describe('RpcServer.connectionEvents', () => {
  it.each(WIRES)(
    "has the opening and closing of a connection, with its caller and its calls' state, on %s",
    async (wire) => {
      const { app, connect } = await startOn(wire, { providers: [LiveRpc], authorize: () => ({ name: 'Ann' }) });
      const events = watch(app.server.connectionEvents);
      app.server.connectionEvents.subscribe(({ connection }) => connection.notify('hello'));
      const peer = await connect();
      expect(await peer.next()).toMatchObject({ method: 'hello' });
      await peer.call('login', ['ann']);
      peer.socket.destroy();
      await until(() => expect(events.values.map(({ type }) => type)).toEqual(['open', 'close']));
      const [opened, closed] = events.values;
      expect(closed.connection).toBe(opened.connection);
      expect([closed.connection.state, closed.request.user, closed.transport, closed.code]).toEqual([
        { name: 'ann' },
        { name: 'Ann' },
        ...(wire.startsWith('ws') ? ['websocket', 1006] : ['tcp', undefined]),
      ]);
    },
  );

  it("has a WebSocket's close code and reason", async () => {
    const app = await startApp({ rpc: { transports: [webSocket()] } });
    const events = watch(app.server.connectionEvents);
    const socket = new WebSocket(app.url.replace('http', 'ws'));
    await once(socket, 'open');
    socket.close(4000, 'tschüs');
    await until(() => expect([events.values[1].code, events.values[1].reason]).toEqual([4000, 'tschüs']));
  });

  it('has none for a client that is refused', async () => {
    const { app, connect } = await startOn('tcp', { authorize: () => false });
    const events = watch(app.server.connectionEvents);
    expect(await (await connect()).next()).toMatchObject({ error: { code: 401 } });
    await app.close();
    expect(events).toMatchObject({ values: [], isComplete: true });
  });

  it('at shutdown has one closing for each connection, one that does not answer too, and completes', async () => {
    const { app, connect } = await startOn('ws on node', {});
    const events = watch(app.server.connectionEvents);
    await connect();
    (await connect()).socket.pause();
    await app.close();
    expect(events.values.map(({ type }) => type)).toEqual(['open', 'open', 'close', 'close']);
    expect(events.isComplete).toBe(true);
  });
});
