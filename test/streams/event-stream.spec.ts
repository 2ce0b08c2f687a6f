import { connect as connectHttp2 } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import fastifyCompress from '@fastify/compress';
import { type CallHandler, Controller, Module, UseInterceptors } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import compression from 'compression';
import {
  eventStream,
  JsonRpcController,
  JsonRpcModule,
  RpcPubSub,
  RpcServer,
  type RpcEventStreamOptions,
  webSocket,
} from 'nestjs-jsonrpc';
import { timeout } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, type AppSetup, notification, request, startApp } from '../support/apps.js';
import { FeedRpc } from './feed.rpc.js';
import { openCall, openStream, until } from './peers.js';

const ACCEPT = { accept: 'text/event-stream' };

@Controller('rpc')
@UseInterceptors({ intercept: (_: unknown, next: CallHandler) => next.handle().pipe(timeout(1000)) })
class FeedController extends JsonRpcController {}

async function startFeed({ rpc, ...setup }: AppSetup = {}, options?: RpcEventStreamOptions) {
  const app = await startApp({ providers: [FeedRpc], ...setup, rpc: { transports: [eventStream(options)], ...rpc } });
  const pubSub = app.app.get(RpcPubSub);
  const isIdle = () => until(() => expect(app.server.status()).toMatchObject({ connections: 0, subscriptions: 0 }));
  return Object.assign(app, { pubSub, isIdle, feed: app.app.get(FeedRpc) });
}

describe.each(ADAPTERS.flatMap((adapter) => [false, true].map((controller) => ({ adapter, controller }))))(
  'eventStream on $adapter, through a controller: $controller',
  ({ adapter, controller }) => {
    const start = ({ rpc, ...setup }: AppSetup = {}, options?: RpcEventStreamOptions) =>
      startFeed(
        {
          adapter,
          controllers: controller ? [FeedController] : [],
          ...setup,
          rpc: { ...rpc, path: !controller && 'rpc' },
        },
        options,
      );

    it('sends the messages of a connection, counts as one, and ends with the hang-up', async () => {
      const app = await start({ configure: (nest) => nest.enableCors({ exposedHeaders: ['x-feed'] }) });
      const stream = await openCall(app.url, 'watch', ['a'], { origin: 'https://app.example' });
      await app.pubSub.publish('a', 'two\n\ndata: lines');
      await until(() => expect(stream.messages()).toHaveLength(2));
      const [{ result: subscription }] = stream.messages();
      expect(stream.messages()).toEqual([
        { jsonrpc: '2.0', id: 1, result: expect.stringMatching(/^0x[\da-f]{32}$/) },
        { jsonrpc: '2.0', method: 'watch', params: { subscription, result: 'two\n\ndata: lines' } },
      ]);
      expect(stream.response.headers).toMatchObject({
        'content-type': 'text/event-stream; charset=utf-8',
        'x-feed': 'live',
        'access-control-allow-origin': '*',
        'access-control-expose-headers': 'x-feed, rpc-ping-interval',
      });
      expect(app.server.status()).toMatchObject({ connections: 1, subscriptions: 1, calls: 0 });
      stream.hangUp();
      await app.isIdle();
      expect([app.log.warnings, app.log.errors]).toEqual([[], []]);
    });

    it('ends the response when the source ends or fails, or the call is refused', async () => {
      const app = await start();
      const last = async (method: string, params?: unknown, headers?: Record<string, string>) => {
        const stream = await openCall(app.url, method, params, headers);
        expect(await stream.ended).toBe(true);
        const { method: name, params: outcome, error } = stream.messages().at(-1);
        return [stream.events(), name, (outcome?.error ?? error)?.code];
      };
      expect(await last('count', [2])).toEqual([[1, 2], 'rpc.complete', undefined]);
      expect(await last('failing')).toEqual([[1], 'rpc.complete', 7]);
      expect(await last('count', ['x'])).toEqual([[], undefined, -32602]);
      expect(await last('count', [2], { 'x-user': 'banned' })).toEqual([[], undefined, 403]);
      await app.isIdle();
    });

    it('passes middleware first, and then authorize', async () => {
      const middleware = (incoming: any, response: any, next: () => void) =>
        incoming.headers['x-key'] ? next() : response.writeHead(418).end();
      const app = await start(
        { configure: (nest) => nest.use(middleware) },
        { authorize: ({ headers, cookies }) => headers['x-key'] === 'open' && cookies.id === '7' },
      );
      expect((await app.post(request('count', [1]), ACCEPT)).status).toBe(418);
      const denied = await app.post(request('count', [1]), { ...ACCEPT, 'x-key': 'shut' });
      expect(denied).toMatchObject({ status: 401, body: { error: { code: 401 } } });
      expect((await app.post(request('count', [1]), { ...ACCEPT, 'x-key': 'open', cookie: 'id=7' })).text).toContain(
        'rpc.complete',
      );
      expect((await app.call('add', [1, 2], { ...ACCEPT, 'x-key': 'shut' })).result).toBe(3);
    });

    it('is not held back by compression, has heartbeats, and outlives a timeout of its controller', async () => {
      const configure = (nest: any) =>
        adapter === 'fastify'
          ? nest.register(fastifyCompress, { threshold: 0 })
          : nest.use(compression({ threshold: 0 }));
      const app = await start({ configure }, { pingInterval: 100 });
      const stream = await openCall(app.url, 'watch', ['a'], { 'accept-encoding': 'gzip' });
      await until(() => expect(stream.text()).toContain(':\n\n'.repeat(controller ? 13 : 1)));
      await app.pubSub.publish('a', 1);
      await until(() => expect(stream.events()).toEqual([1]));
    });

    it('asks an iterable for no more than the client reads', async () => {
      const app = await start();
      const stream = await openCall(app.url, 'endless');
      stream.response.pause();
      let made = -1;
      while (made !== (made = app.feed.made)) await sleep(200);
      expect(made).toBeLessThan(3000);
      stream.response.resume();
      await until(() => expect(app.feed.made).toBeGreaterThan(made));
      stream.hangUp();
      await until(() => expect(app.feed.ended).toBe(1));
    });

    it('tells each stream why it ends when the app closes, and does not wait for one that is not read', async () => {
      const app = await start({ rpc: { limits: { shutdownGrace: 200 } } });
      const stream = await openCall(app.url, 'watch', ['a']);
      (await openCall(app.url, 'endless')).response.pause();
      await app.close();
      expect(await stream.ended).toBe(true);
      expect(stream.messages().at(-1).params.error).toMatchObject({ code: -32009, message: 'Server closing' });
      expect(app.log.errors).toEqual([]);
    });
  },
);

describe('eventStream', () => {
  it('leaves all but one subscribing call that accepts events to plain HTTP', async () => {
    const app = await startFeed();
    const codeFor = async (accept: string) => (await app.call('count', [1], { accept }))?.error.code;
    for (const accept of ['*/*', 'text/*', 'text/event-stream;q=0', 'text/event-streams'])
      expect(await codeFor(accept), accept).toBe(-32001);
    for (const accept of ['application/json, Text/Event-Stream', 'text/event-stream; q=0.5, */*;q=0'])
      expect(await codeFor(accept), accept).toBeUndefined();
    expect((await app.batch([['count', [1]]], ACCEPT))[0].error.code).toBe(-32001);
    expect(await app.post(notification('count', [1]), ACCEPT)).toMatchObject({ status: 200, text: '' });
    expect((await app.call('nothing', [], ACCEPT)).error.code).toBe(-32601);
    const socketsOnly = await startFeed({ rpc: { transports: [webSocket()] } });
    for (const _ of [1, 2]) expect((await socketsOnly.call('count', [1], ACCEPT)).error.code).toBe(-32001);
    expect(socketsOnly.log.warnings).toEqual([expect.stringMatching(/^The subscription count .*eventStream\(\)/)]);
  });

  it('refuses a stream past maxConnections, and counts one that waits for authorize', async () => {
    const waiting: ((verdict: boolean) => void)[] = [];
    const authorize = () => new Promise((resolve) => waiting.push(resolve));
    const app = await startFeed({ rpc: { limits: { maxConnections: 1 } } }, { authorize });
    const first = openCall(app.url, 'watch', ['a']);
    await until(() => expect(waiting).toHaveLength(1));
    const refusal = { status: 503, body: { error: { code: -32009, data: { limit: 1 } } } };
    expect(await app.post(request('count', [1]), ACCEPT)).toMatchObject(refusal);
    waiting[0](true);
    await first;
    expect(await app.post(request('count', [1]), ACCEPT)).toMatchObject(refusal);
  });

  it('ends the subscription of a client that reads too slowly, and no other', async () => {
    const app = await startFeed({ rpc: { limits: { maxBufferedBytes: 500_000 } } });
    const [slow, quick] = [await openCall(app.url, 'watch', ['a']), await openCall(app.url, 'watch', ['a'])];
    slow.response.pause();
    let published = 0;
    for (; app.server.status().subscriptions === 2; published++) {
      await app.pubSub.publish('a', 'x'.repeat(100_000));
      while (quick.text().length < (published + 1) * 100_000) await sleep(1);
    }
    slow.response.resume();
    expect(await slow.ended).toBe(true);
    expect(slow.messages().at(-1).params.error.code).toBe(-32008);
    await until(() => expect(quick.events()).toHaveLength(published));
  });

  it.each(ADAPTERS)('does not let the bodies of open streams take the room of calls on %s', async (adapter) => {
    const app = await startFeed({ adapter, rpc: { limits: { maxBytesInFlight: 2_000_000 } } });
    for (let count = 0; count < 8; count++) {
      const stream = await openCall(app.url, 'watch', ['a', 'x'.repeat(100_000)]);
      await until(() => expect(stream.messages()[0]).toHaveProperty('result'));
    }
    expect((await app.post({ ...request('add', [1, 2]), padding: 'x'.repeat(100_000) })).body.result).toBe(3);
  });

  it('runs the guards again under recheckGuards', async () => {
    const app = await startFeed({ rpc: { recheckGuards: 20 } });
    app.server.connectionEvents.subscribe(({ request: { headers } }) =>
      setTimeout(() => (headers['x-user'] = 'banned'), 50),
    );
    const stream = await openCall(app.url, 'watch', ['a']);
    await stream.ended;
    expect(stream.messages().at(-1).params.error.code).toBe(403);
  });

  it('lets a handler notify its client, and says that it cannot call it', async () => {
    const stream = await openCall((await startFeed()).url, 'about');
    await stream.ended;
    expect(stream.messages()).toContainEqual({ jsonrpc: '2.0', method: 'hello' });
    expect(stream.events()).toEqual([['event-stream', expect.stringContaining('cannot answer on an event stream')]]);
  });

  it('keeps a message in one event although a custom json breaks lines', async () => {
    const json = { parse: JSON.parse, stringify: (value: unknown) => JSON.stringify(value, null, 2) };
    const app = await startFeed({ rpc: { json } });
    const stream = await openStream(app.url, request('watch', ['a']));
    await app.pubSub.publish('a', { lines: [1, 2] });
    await until(() => expect(stream.events()).toEqual([{ lines: [1, 2] }]));
  });

  it('serves several streams on one HTTP/2 connection', async () => {
    @Module({ imports: [JsonRpcModule.forRoot({ transports: [eventStream()] })], providers: [FeedRpc] })
    class AppModule {}
    const app = await NestFactory.create(AppModule, new FastifyAdapter({ http2: true }), { logger: false });
    await app.listen(0, '127.0.0.1');
    const session = connectHttp2(await app.getUrl());
    onTestFinished(() => (session.destroy(), app.close()));
    const texts = ['', ''];
    const streams = texts.map((_, index) =>
      session
        .request({ ':method': 'POST', ':path': '/rpc', 'content-type': 'application/json', ...ACCEPT })
        .on('data', (chunk) => (texts[index] += chunk))
        .end(JSON.stringify(request('watch', ['a']))),
    );
    await until(() => expect(texts.every(Boolean)).toBe(true));
    streams[0].close();
    await until(() => expect(app.get(RpcServer).status().connections).toBe(1));
    await app.get(RpcPubSub).publish('a', 'late');
    await until(() => expect(texts[1]).toContain('late'));
  });

  it('names a wrong option, and lets an app without an HTTP server start', async () => {
    expect(() => eventStream({ pingInterval: -1 })).toThrow('"pingInterval" must be');
    const module = { module: class {}, imports: [JsonRpcModule.forRoot({ transports: [eventStream()] })] };
    const context = await NestFactory.createApplicationContext(module, { logger: false, abortOnError: false });
    expect(context.get(RpcServer).status().closing).toBe(false);
    await context.close();
  });
});
