import { createServer } from 'node:http';
import { RpcClient, type RpcClientOptions, RpcContract, RpcTransportError } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import { type ServerOptions, type WebSocket, WebSocketServer } from 'ws';
import { event, puppet, until, watch } from './puppet.js';
import { clientOf, failed, failureOf, httpPair, listen, ok } from './servers.js';

async function webSocketPair(options: RpcClientOptions, settings: ServerOptions = {}) {
  const server = createServer();
  const sockets: WebSocket[] = [];
  const paths: unknown[] = [];
  new WebSocketServer({ server, ...settings }).on('connection', (socket, request) => {
    sockets.push(socket);
    paths.push(request.url);
  });
  return { sockets, paths, client: clientOf({ url: `ws://127.0.0.1:${await listen(server)}`, ...options }) };
}

describe('protocols', () => {
  it.each([['b'], [['a', 'b']]])('offers %j', async (protocols) => {
    const { client, sockets } = await webSocketPair({ protocols }, { handleProtocols: (all) => [...all].at(-1)! });
    await client.connect();
    expect(sockets[0].protocol).toBe('b');
  });

  it('fails the call where the server takes none', async () => {
    const { client } = await webSocketPair({ protocols: ['a'] }, { handleProtocols: () => false });
    await expect(client.call('m')).rejects.toThrow('no subprotocol');
  });
});

describe('an upgrade', () => {
  it.each([
    [undefined, 'nestjs-jsonrpc'],
    [{ 'User-Agent': 'shop/2' }, 'shop/2'],
  ])('with the headers %j names the client as %s', async (headers, expected) => {
    let agent: unknown;
    const verifyClient = ({ req }: any) => Boolean((agent = req.headers['user-agent']));
    await (await webSocketPair({ headers }, { verifyClient })).client.connect();
    expect(agent).toBe(expected);
  });
});

describe('a wrong option', () => {
  it.each<[object, string]>([
    [{ protocols: ['a\r\nb: c'] }, '"protocols" must be'],
    [{ protocols: ['a', 'a'] }, '"protocols" must be'],
    [{ protocols: [1] }, '"protocols" must be'],
    [{ protocols: ['a'], url: 'tcp://127.0.0.1:1' }, '"protocols" needs a ws: or wss: URL'],
    [{ pingInterval: -1 }, '"pingInterval" must be'],
    [{ pingInterval: 5, url: 'http://127.0.0.1:1' }, '"pingInterval" needs a connection'],
  ])('is refused when the client is made: %j', (options, message) => {
    expect(() => new RpcClient({ url: 'ws://127.0.0.1:1', ...options })).toThrow(message);
  });
});

describe('pingInterval', () => {
  it('gives up a WebSocket that answers no ping', async () => {
    const { client } = await webSocketPair({ pingInterval: 20, timeout: Infinity }, { autoPong: false });
    await expect(client.call('m')).rejects.toThrow('no answer to a ping');
  });

  it('keeps a WebSocket that does, through a stall of the process', async () => {
    const { client, sockets } = await webSocketPair({ pingInterval: 200 });
    const events = watch(client.connectionEvents);
    await client.connect();
    let pings = 0;
    sockets[0].on('ping', () => ++pings === 1 && Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500));
    await until(() => expect(pings).toBeGreaterThan(2));
    expect(events.values).toEqual([{ type: 'open' }]);
  });

  it('on TCP sends a call, takes an error for an answer, and gives up at silence', async () => {
    const { client, next, send } = await puppet('tcp', { pingInterval: 400, timeout: Infinity });
    const error = failureOf(client.call('slow'));
    await next();
    const ping = await next();
    send(failed(ping, -32601));
    expect([ping, await next()]).toMatchObject([{ method: 'rpc.ping' }, { method: 'rpc.ping' }]);
    expect((await error).message).toContain('no answer to a ping');
  });
});

describe('connectionEvents', () => {
  it('has each opening and closing, and completes with the client', async () => {
    const { client, closeWith } = await puppet('ws');
    const events = watch(client.connectionEvents);
    await client.connect();
    closeWith(4401, 'too old');
    await until(() => expect(events.values).toHaveLength(2));
    await client.connect();
    await client.close();
    expect(events.values).toEqual([
      { type: 'open' },
      { type: 'close', code: 4401, reason: 'too old', error: expect.any(RpcTransportError) },
      { type: 'open' },
      { type: 'close', code: 1000, reason: '' },
    ]);
    expect([events.isComplete, watch(client.connectionEvents).isComplete]).toEqual([true, true]);
  });

  it('lets an observer call ahead of the calls that waited', async () => {
    const { client, next } = await puppet('tcp');
    client.connectionEvents.subscribe(({ type }) => type === 'open' && void client.notify('login'));
    await client.notify('waited');
    expect([await next(), await next()]).toMatchObject([{ method: 'login' }, { method: 'waited' }]);
  });

  it('lets an observer reconnect, without losing the calls that waited', async () => {
    const { client, state, next, send } = await puppet('ws');
    const once = client.connectionEvents.subscribe(() => {
      once.unsubscribe();
      void client.reconnect();
    });
    const call = client.call('waited');
    send(ok(await next(), 1));
    expect([await call, state.connections]).toEqual([1, 2]);
  });

  it('has none over HTTP, where connect() is refused', async () => {
    const { client } = await httpPair();
    const events = watch(client.connectionEvents);
    await client.call('m');
    await expect(client.connect()).rejects.toThrow('connect() needs a connection');
    await client.close();
    expect(events).toMatchObject({ values: [], isComplete: true });
  });
});

describe('reconnect()', () => {
  it('sends fresh headers and moves subscriptions, also under `reconnect: false`', async () => {
    let count = 0;
    const headers = () => ({ authorization: `t${++count}` });
    const { client, state, next, send } = await puppet('ws', { headers, reconnect: false });
    const [events, seen] = [watch(client.connectionEvents), watch(client.subscribe('watch'))];
    send(ok(await next(), 'a'), event('a', 1));
    await until(() => expect(seen.values).toEqual([1]));
    await client.reconnect();
    const again = [await next(), await next()].find(({ method }) => method === 'watch');
    send(ok(again, 'b'), event('b', 2));
    await until(() => expect(seen.values).toEqual([1, 2]));
    expect(state.upgrades).toEqual(['t1', 't2']);
    expect(events.values.map(({ type }) => type)).toEqual(['open', 'close', 'open']);
  });

  it('keeps the old connection for a running call, until that is given up', async () => {
    const { client, sockets } = await webSocketPair({});
    const controller = new AbortController();
    await client.connect();
    const error = failureOf(client.call('slow', [], { signal: controller.signal }));
    await client.reconnect();
    expect(sockets[0].readyState).toBe(sockets[0].OPEN);
    controller.abort('stop');
    expect(await error).toBe('stop');
    await until(() => expect(sockets.map((each) => each.readyState === each.OPEN)).toEqual([false, true]));
  });

  it('leaves one connection where it is called again at once, and none after close()', async () => {
    const { client, sockets } = await webSocketPair({});
    const open = () => sockets.filter((each) => each.readyState === each.OPEN);
    await Promise.all([client.connect(), client.reconnect(), client.reconnect()]);
    await until(() => expect(open()).toHaveLength(1));
    const error = failureOf(client.call('slow'));
    await client.reconnect();
    await client.close();
    expect((await error).message).toContain('The client is closed');
    await until(() => expect(open()).toEqual([]));
    await expect(client.reconnect()).rejects.toThrow('The client is closed');
  });

  it('rejects where the server refuses', async () => {
    const { client, state } = await puppet('ws');
    await client.connect();
    state.refusal = 401;
    await expect(client.reconnect()).rejects.toMatchObject({ status: 401 });
  });

  it("renews the connection of a contract's path, and opens no other", async () => {
    @RpcContract({ path: 'orders', methods: { touch: { notification: true } } })
    abstract class OrdersApi {
      abstract touch(): Promise<void>;
    }
    const { client, paths } = await webSocketPair({});
    const events = watch(client.connectionEvents);
    await client.proxy(OrdersApi).touch();
    await client.reconnect();
    expect(paths).toEqual(['/orders', '/orders']);
    expect(events.values.map(({ path }) => path)).toEqual(['orders', 'orders', 'orders']);
  });
});
