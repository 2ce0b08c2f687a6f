import { AsyncLocalStorage } from 'node:async_hooks';
import { createServer, type IncomingMessage } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { RpcClient, RpcContract, withOptions } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { until } from '../streams/peers.js';
import { clientOf, closedPort, echo, failureOf, httpPair, httpServer, listen, ok } from './servers.js';

@RpcContract({ path: 'admin' })
abstract class AdminApi {
  abstract reset(): Promise<unknown>;
}

async function socketServer() {
  const server = createServer();
  const upgrades: IncomingMessage[] = [];
  new WebSocketServer({ server }).on('connection', (socket, upgrade) => {
    upgrades.push(upgrade);
    socket.on('message', (text: Buffer) => socket.send(JSON.stringify(ok(JSON.parse(text.toString()), upgrade.url))));
  });
  return { server, upgrades, url: `ws://127.0.0.1:${await listen(server)}` };
}

describe('url as a function', () => {
  it('is called once for each HTTP message, with its credentials and under the path of a contract', async () => {
    const { seen, port } = await httpServer();
    let count = 0;
    const client = clientOf({
      url: async () => `http://u:${++count}@127.0.0.1:${port}/rpc?n=${count}`,
      autoBatch: true,
    });
    await Promise.all([client.call('a'), client.call('b')]);
    await client.proxy(AdminApi).reset();
    expect(seen.map(({ url, headers }) => [url, headers.authorization])).toEqual([
      ['/rpc?n=1', `Basic ${btoa('u:1')}`],
      ['/rpc/admin?n=2', `Basic ${btoa('u:2')}`],
    ]);
  });

  it('is called once for each connection, as are the headers, where the client was made', async () => {
    const { url, upgrades } = await socketServer();
    const user = new AsyncLocalStorage<string>();
    let count = 0;
    const client = user.run('maker', () =>
      clientOf({ url: () => `${url}/${user.getStore()}/${++count}`, headers: () => ({ 'x-user': user.getStore() }) }),
    );
    expect(await user.run('ada', () => Promise.all([client.call('a'), client.call('b')]))).toEqual([
      '/maker/1',
      '/maker/1',
    ]);
    await client.reconnect();
    expect([await client.call('a'), await client.proxy(AdminApi).reset()]).toEqual(['/maker/2', '/maker/3/admin']);
    expect(upgrades.map(({ headers }) => headers['x-user'])).toEqual(['maker', 'maker', 'maker']);
  });

  it('fails a call as not sent, so that retry asks it again', async () => {
    const { url } = await httpServer();
    const answers = [
      () => Promise.reject(new Error('no registry')),
      () => undefined as any,
      () => url,
      () => 'ws://127.0.0.1:1',
    ];
    const client = clientOf({ url: () => answers.shift()!() });
    expect(await failureOf(client.call('a'))).toMatchObject({
      name: 'RpcNotSentError',
      method: 'a',
      message: expect.stringContaining('no registry'),
    });
    expect((await failureOf(client.connect())).message).toContain('not a valid URL');
    expect(await client.call('a', [1])).toEqual([1]);
    expect((await failureOf(client.call('a'))).message).toContain('cannot mix');
    let tries = 0;
    const retrying = clientOf({ url: () => (tries++ === 0 ? Promise.reject(new Error('not yet')) : url), retry: true });
    expect(await retrying.call('a', [2])).toEqual([2]);
  });

  it('keeps no sockets to the servers that it named long ago', async () => {
    const servers = await Promise.all(Array.from({ length: 20 }, () => httpServer()));
    let next = 0;
    const client = clientOf({ url: () => servers[next++].url });
    for (const _ of servers) await client.call('a');
    await until(() => expect(servers.filter(({ seen }) => !seen[0].socket.destroyed).length).toBeLessThanOrEqual(16));
  });
});

describe('url as a list', () => {
  it('goes on to the next while a message is not sent, and stays with the one that took it', async () => {
    const dead = await closedPort();
    const [second, third] = [await httpServer(), await httpServer()];
    const client = clientOf({ url: [`http://127.0.0.1:${dead}`, new URL(second.url), third.url] });
    await Promise.all([client.call('a'), client.notify('b')]);
    let connections = 0;
    await listen(
      createServer().on('connection', () => connections++),
      dead,
    );
    await client.call('c');
    expect([connections, second.seen.length, third.seen.length]).toEqual([0, 3, 0]);
  });

  it('never sends again what may have arrived, and sends the next message elsewhere', async () => {
    const [broken, other] = [await httpServer((_, response) => void response.destroy()), await httpServer()];
    const client = clientOf({ url: [broken.url, other.url] });
    expect((await failureOf(client.call('pay'))).name).toBe('RpcTransportError');
    await client.call('next');
    expect(other.seen.map(({ body }) => body.method)).toEqual(['next']);
  });

  it('gives up on a server that never completes the connection, within the timeout', async () => {
    const [silent, other] = [await listen(createTcpServer()), await httpServer()];
    const client = clientOf({ url: [`https://127.0.0.1:${silent}`, other.url], timeout: 2000 });
    expect(await client.call('a', [1])).toEqual([1]);
  });

  it('connects to the first that takes a connection, and to the next once that is gone', async () => {
    const [first, second] = [await socketServer(), await socketServer()];
    const client = clientOf({ url: [`ws://127.0.0.1:${await closedPort()}`, `${first.url}/1`, `${second.url}/2`] });
    expect(await client.call('a')).toBe('/1');
    first.server.close();
    first.upgrades[0].socket.destroy();
    expect(await until(() => client.call('a'))).toBe('/2');
  });

  it.each(['http', 'ws', 'tcp'])('fails as not sent once every %s server has been tried', async (scheme) => {
    const client = clientOf({
      url: [await closedPort(), await closedPort()].map((port) => `${scheme}://127.0.0.1:${port}`),
    });
    expect((await failureOf(client.call('a'))).name).toBe('RpcNotSentError');
  });

  it.each<[any, string]>([
    [{ url: [] }, 'an empty list'],
    [{ url: ['http://a', 'ws://b'] }, 'cannot mix'],
    [{ url: ['http://a', undefined] }, 'not a valid URL'],
    [{ url: ['ws://a', 'tcp://b:1'], headers: { a: 'b' } }, 'cannot carry headers'],
    [{ url: 'ws://a', maxConnections: 2 }, '"maxConnections" needs an http'],
    [{ url: 'http://a', maxConnections: 0 }, '"maxConnections" must be'],
  ])('is refused as %j', (options, message) => {
    expect(() => new RpcClient(options)).toThrow(message);
  });
});

describe('maxConnections', () => {
  it('does not take a call that waits its turn for a server that is out of reach', async () => {
    const busy = await httpServer((body) => sleep(body.method === 'slow' ? 1000 : 0, echo(body)));
    const others = await Promise.all([httpServer(), httpServer(), httpServer(), httpServer()]);
    const client = clientOf({ url: [busy, ...others].map(({ url }) => url), maxConnections: 1, timeout: 4000 });
    await Promise.all([client.call('slow'), client.call('quick')]);
    expect(busy.seen).toHaveLength(2);
  });

  it('caps the sockets of all paths together, and never sends a call that has timed out while it waited', async () => {
    const { client, seen } = await httpPair((body) => sleep(30, echo(body)), { maxConnections: 2 });
    const calls = Array.from({ length: 10 }, (_, index) =>
      index % 2 ? client.call('a') : client.proxy(AdminApi).reset(),
    );
    expect((await failureOf(client.call('late', [], { timeout: 20 }))).name).toBe('RpcTimeoutError');
    await Promise.all(calls);
    expect(new Set(seen.map(({ socket }) => socket)).size).toBe(2);
    await client.call('last');
    expect(seen.map(({ body }) => body.method)).not.toContain('late');
  });
});

describe('a proxy from an interface', () => {
  it('calls the methods of a namespace, or of none', async () => {
    const { client, seen } = await httpPair();
    const users = client.proxy<{ find(id: number, full?: boolean): number[] }>('users');
    expect(await withOptions(await Promise.resolve(users), { headers: { 'x-a': 'b' } }).find(7, undefined)).toEqual([
      7,
    ]);
    await client.proxy<{ ping(): void }>('').ping();
    expect(seen.map(({ body, headers }) => [body.method, headers['x-a']])).toEqual([
      ['users.find', 'b'],
      ['ping', undefined],
    ]);
  });
});

describe('a refused upgrade', () => {
  it('keeps what the gateway wrote', async () => {
    const port = await listen(createServer((_, response) => response.writeHead(403).end('Ask for a key')));
    const error = await failureOf(clientOf({ url: `ws://127.0.0.1:${port}` }).call('a'));
    expect([error.status, error.body, error.method]).toEqual([403, 'Ask for a key', 'a']);
  });
});
