import { AsyncLocalStorage } from 'node:async_hooks';
import type { ServerResponse } from 'node:http';
import { createGzip } from 'node:zlib';
import { eventStream, RpcContract, RpcClient, withOptions } from 'nestjs-jsonrpc';
import { firstValueFrom, type Observable } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { clientOf, failureOf, httpPair, ok } from '../client/servers.js';
import { startHistory } from './history-suite.js';
import { record, until, watch } from './peers.js';

@RpcContract({ methods: { watch: { subscription: true } } })
abstract class FeedApi {
  abstract watch(topic: string): Observable<number>;
}

const start = (rpc = {}) => startHistory({ history: false, ...rpc });
const data = (message: object) => `data: ${JSON.stringify(message)}\n\n`;
const event = (result: unknown) => data({ jsonrpc: '2.0', method: 'feed', params: { subscription: 's', result } });
const streaming = (response: ServerResponse, headers = {}) =>
  response.writeHead(200, { 'content-type': 'text/event-stream', ...headers });

describe('a subscription over HTTP', () => {
  it('has the events, the end and the failure of its source, and the refusal of its call', async () => {
    const client = (await start()).connect('http', { autoBatch: true });
    const sum = client.call('add', [1, 2]);
    await watch(client, 'count', [2]).is(1, 2, 'complete');
    await watch(client, 'failing').is(1, expect.objectContaining({ code: 7, method: 'failing' }));
    await watch(client, 'count', ['x']).is(expect.objectContaining({ code: -32602 }));
    await watch(client, 'add', [1, 2]).is(
      expect.objectContaining({ message: expect.stringContaining('add is no subscription') }),
    );
    expect(await sum).toBe(3);
  });

  it('fails with the answer of a server that has no event streams, or does not let it in', async () => {
    const [without, closed] = [
      await start({ transports: [] }),
      await start({ transports: [eventStream({ authorize: () => false })] }),
    ];
    await watch(without.connect('http'), 'count', [1]).is(expect.objectContaining({ code: -32001 }));
    await watch(closed.connect('http'), 'count', [1]).is(expect.objectContaining({ code: 401 }));
    const own = clientOf({ transport: { carriesHeaders: false, send: async () => undefined } });
    await watch(own, 'count').is(expect.objectContaining({ message: expect.stringContaining('needs a connection') }));
  });

  it('ends on the server when its subscriber leaves, its signal aborts or its client closes', async () => {
    const app = await start();
    const client = app.connect('http');
    const controller = new AbortController();
    const [left, closed] = [watch(client, 'watch', ['a']), watch(client, 'watch', ['a'])];
    const aborted = record(() => client.subscribe('watch', ['a'], { signal: controller.signal }));
    expect(await firstValueFrom(client.subscribe('withSnapshot'))).toBe('snapshot');
    await until(() => expect(app.net.toClient.split('"result":"0x')).toHaveLength(5));
    await app.subscriptions(3);
    left.stop();
    controller.abort('enough');
    await app.subscriptions(1);
    await client.close();
    await app.subscriptions(0);
    expect([left.seen, aborted.seen, closed.seen]).toEqual([[], ['enough'], ['complete']]);
  });

  it('outlasts its timeout, and leaves calls their sockets under maxConnections', async () => {
    const app = await start({ transports: [eventStream({ pingInterval: 100 })] });
    const client = app.connect('http', { maxConnections: 1 });
    const { is } = record((options) => client.subscribe('watch', ['a'], { ...options, timeout: 1000 }));
    await until(() => expect(app.net.toClient.split(':\n\n').length).toBeGreaterThan(12));
    await app.publish(await client.call('add', [1, 2]));
    await is(3);
  });

  it('is opened again as its own subscriber, whose context its events do not have', async () => {
    const app = await start();
    const user = new AsyncLocalStorage<string>();
    const client = app.connect('http', { headers: () => ({ 'x-user': user.getStore() }) });
    const contexts = new Set<unknown>();
    const [ada, bob] = ['ada', 'bob'].map((name) =>
      user.run(name, () =>
        record(({ onGap }) => client.subscribe('inbox', [], { onGap: () => (contexts.add(user.getStore()), onGap()) })),
      ),
    );
    await app.subscriptions(2);
    await app.whileAway(async () => {});
    await Promise.all([ada.is('gap'), bob.is('gap')]);
    for (const name of ['ada', 'bob']) await app.publishTo(`inbox:${name}`, name);
    await Promise.all([ada.is('gap', 'ada'), bob.is('gap', 'bob')]);
    expect([...contexts]).toEqual([undefined]);
  });

  it('is opened again when the heartbeats stop', async () => {
    const app = await start({ transports: [eventStream({ pingInterval: 50 })] });
    const { is } = watch(app.connect('http'), 'watch', ['a']);
    await until(() => expect(app.net.toClient).toContain(':\n\n'));
    app.net.freeze();
    await is('gap');
  }, 30_000);

  it('outlasts the pages of a gateway while the server is away, unless reconnect is off', async () => {
    const respond = (body: any, response: ServerResponse, seen: unknown[]) => {
      if (seen.length === 2) response.writeHead(502).end('<h1>Bad Gateway</h1>');
      else streaming(response).end(data(ok(body, 's')) + event(seen.length));
    };
    const { seen } = watch((await httpPair(respond)).client, 'feed');
    await until(() => expect(seen.slice(0, 3)).toEqual([1, 'gap', 3]));
    const once = watch((await httpPair(respond, { reconnect: false })).client, 'feed');
    await once.is(1, expect.objectContaining({ name: 'RpcTransportError', method: 'feed' }));
  });

  it('goes on to the next URL where a server is full', async () => {
    const [full, other] = [await start({ limits: { maxConnections: 1 } }), await start()];
    watch(full.connect('http'), 'watch', ['a']);
    await full.subscriptions(1);
    await watch(clientOf({ url: [full.url, other.url] }), 'count', [1]).is(1, 'complete');
  });

  it('reads a stream that a gateway has compressed', async () => {
    const { client } = await httpPair((body, response) => {
      const gzip = createGzip();
      gzip.pipe(streaming(response, { 'content-encoding': 'gzip' }));
      gzip.write(`event: ping\ndata: no JSON\n\n${data(ok(body, 's'))}${event(1)}`);
      gzip.flush();
    });
    await watch(client, 'feed').is(1);
  });

  it.each([
    ['ends before the reply', ': hello\n\n', 'has ended the event stream'],
    ['is not JSON', 'data: <html>\n\n', 'not JSON'],
    ['never ends an event', `data: ${'x'.repeat(2000)}`, 'maxResponseBytes'],
  ])('fails at once on a stream that %s', async (_, text, message) => {
    const { client } = await httpPair((_body, response) => void streaming(response).end(text), {
      maxResponseBytes: 1000,
    });
    expect((await failureOf(firstValueFrom(client.subscribe('feed')))).message).toContain(message);
  });
});

describe.each(['ws', 'http'])('onGap over %s', (scheme) => {
  it('is called once the subscription is open again, also through withOptions', async () => {
    const app = await start();
    const feed = app.connect(scheme).proxy(FeedApi);
    const { is } = record((options) => withOptions(feed, options).watch('a'));
    await app.subscriptions(1);
    await app.whileAway(() => app.publish(1));
    await is('gap');
    await app.publish(2);
    await is('gap', 2);
  });

  it('ends the subscription with its own failure', async () => {
    const app = await start();
    const client: RpcClient = app.connect(scheme);
    const { is } = record(() => client.subscribe('watch', ['a'], { onGap: () => Promise.reject('no state') }));
    await app.subscriptions(1);
    await app.whileAway(async () => {});
    await is('no state');
    await app.subscriptions(0);
  });
});
