import { gzipSync } from 'node:zlib';
import fastifyCompress from '@fastify/compress';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import {
  Body,
  Controller,
  Get,
  type MiddlewareConsumer,
  Module,
  Post,
  Req,
  RequestMethod,
  Res,
  Session,
  VERSION_NEUTRAL,
  VersioningType,
} from '@nestjs/common';
// @ts-expect-error The package has no types.
import compression from 'compression';
// @ts-expect-error The package has no types.
import cookieParser from 'cookie-parser';
// @ts-expect-error The package has no types.
import session from 'express-session';
import { JsonRpcModule, RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, type AppSetup, request, startApp, type TestApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { shareApp } from './suite.js';

const SUM = request('sum', [1, 2]);
const SECRET = 'a secret of at least thirty-two characters';

/** Those of the paths that serve calls. Broken JSON shows that the endpoint, and not the app's parser, reads there. */
async function served(app: TestApp, paths: string[], headers = {}) {
  const found: string[] = [];
  for (const path of paths) {
    const { status, body } = await app.post(SUM, headers, path);
    if (status === 404) continue;
    expect([body.result, (await app.post('{', headers, path)).body.error.code]).toEqual([3, -32700]);
    found.push(path);
  }
  return found;
}

@RpcHandler({ endpoint: 'next' })
class NextRpc {
  @RpcMethod()
  sum() {
    return 'next';
  }
}

describe.each(ADAPTERS)('the route on %s', (adapter) => {
  const start = (setup: AppSetup) => startApp({ adapter, providers: [DemoRpc], ...setup });

  it('stands under the global prefix, unless that excludes it', async () => {
    const prefixed = await start({ configure: (app) => app.setGlobalPrefix('api') });
    expect(await served(prefixed, ['/rpc', '/api/rpc', '/api/rpc?x=1', '/api/rpc/x'])).toEqual([
      '/api/rpc',
      '/api/rpc?x=1',
    ]);
    for (const exclusion of ['rpc', { path: 'rpc', method: RequestMethod.POST }]) {
      const excluded = await start({ configure: (app) => app.setGlobalPrefix('api', { exclude: [exclusion] }) });
      expect(await served(excluded, ['/rpc', '/api/rpc'])).toEqual(['/rpc']);
    }
  });

  it.each([
    [undefined, ['/api/v1/rpc']],
    [
      ['2', '3'],
      ['/api/v2/rpc', '/api/v3/rpc'],
    ],
    [VERSION_NEUTRAL, ['/api/rpc']],
  ] as const)('follows URI versioning with the version %s', async (version, paths) => {
    const app = await start({
      rpc: { version: version as never },
      configure: (app) =>
        app.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    });
    expect(await served(app, ['/api/rpc', '/api/v1/rpc', '/api/v2/rpc', '/api/v3/rpc'])).toEqual(paths);
  });

  it.each(['1', '2'])(
    'follows header versioning, with two endpoints at one path and a lower limit for version %s',
    async (small) => {
      const limits = (version: string) => (version === small ? { maxRequestBytes: 200 } : {});
      const app = await start({
        rpc: { limits: limits('1') },
        imports: [JsonRpcModule.forRoot({ name: 'next', version: '2', limits: limits('2') })],
        providers: [DemoRpc, NextRpc],
        configure: (app) =>
          app.enableVersioning({ type: VersioningType.HEADER, header: 'x-version', defaultVersion: '1' }),
      });
      expect(await served(app, ['/rpc'], { 'x-version': '1' })).toEqual(['/rpc']);
      expect(await served(app, ['/rpc'], { 'x-version': '3' })).toEqual([]);
      expect((await app.post(request('sum'), { 'x-version': '2' })).body.result).toBe('next');
      for (const version of ['1', '2']) {
        const { status } = await app.post(JSON.stringify(request('sum')).padEnd(201), { 'x-version': version });
        expect(status).toBe(version === small ? 413 : 200);
      }
    },
  );

  it('is behind middleware that is bound by its path, however a caller spells that', async () => {
    let runs = 0;

    @Module({})
    class GateModule {
      configure(consumer: MiddlewareConsumer) {
        const gate = (request: any, response: any, next: () => void) =>
          request.headers['x-key'] ? (runs++, next()) : response.writeHead(401).end();
        consumer.apply(gate).forRoutes('rpc');
      }
    }
    const app = await start({ imports: [GateModule], configure: (app) => app.setGlobalPrefix('api') });
    expect((await app.post([SUM, SUM], { 'x-key': 'k' }, '/api/rpc')).body).toMatchObject([
      { result: 3 },
      { result: 3 },
    ]);
    expect(runs).toBe(1);
    expect((await app.post(SUM, {}, '/api/rpc')).status).toBe(401);
    for (const path of ['/api/rpc/', '/API/RPC', '/api/%72pc', '/api//rpc', '/api/rpc;a'])
      expect([401, 404]).toContain((await app.post(SUM, {}, path)).status);
  });

  it('answers a CORS preflight, and has the CORS headers on refusals too', async () => {
    const origin = 'https://shop.example';
    const app = await start({
      rpc: { limits: { maxRequestBytes: 200 } },
      configure: (app) => app.enableCors({ origin }),
    });
    const preflight = await fetch(app.url, {
      method: 'OPTIONS',
      headers: { origin, 'access-control-request-method': 'POST' },
    });
    const replies = [
      preflight,
      await app.post(SUM, { origin }),
      await app.post(' '.repeat(201), { origin }),
      await app.post(SUM, { origin, 'content-type': 'text/plain' }),
    ];
    expect(replies.map(({ status }) => status)).toEqual([204, 200, 413, 415]);
    for (const { headers } of replies) expect(headers.get('access-control-allow-origin')).toBe(origin);
  });

  it("works with the app's compression, in both directions", async () => {
    const app = await start({
      configure: (app) => (adapter === 'fastify' ? app.register(fastifyCompress) : app.use(compression())),
    });
    const text = 'x'.repeat(5000);
    const { headers, body } = await app.post(gzipSync(JSON.stringify(request('echo', [text]))), {
      'accept-encoding': 'gzip',
      'content-encoding': 'gzip',
    });
    expect([headers.get('content-encoding'), body.result]).toEqual(['gzip', text]);
    const tooLarge = await app.post(gzipSync(Buffer.alloc(20_000_000, ' ')), { 'content-encoding': 'gzip' });
    expect([tooLarge.status, tooLarge.body.error.code]).toEqual([413, -32007]);
    expect((await app.post('{}', { 'content-encoding': 'gzip' })).body.error.code).toBe(-32700);
  });

  it('needs no body parser', async () => {
    expect(await served(await start({ nest: { bodyParser: false } }), ['/rpc'])).toEqual(['/rpc']);
  });
});

@RpcHandler()
class CartRpc {
  @RpcMethod()
  add(item: string, @Session() session: any) {
    return (session.items = [...(session.items ?? []), item]);
  }

  @RpcMethod()
  remember(name: string, @Req() request: any, @Res({ passthrough: true }) response: any) {
    if (response.cookie) response.cookie(name, '1');
    else response.appendHeader('set-cookie', `${name}=1`);
    return request.cookies.theme;
  }

  @RpcMethod()
  raw(@Req() request: any) {
    return request.rawBody.toString();
  }
}

describe.each(ADAPTERS)('cookies and sessions on %s', (adapter) => {
  const app = shareApp({
    adapter,
    nest: { rawBody: true },
    providers: [CartRpc],
    async configure(app) {
      const options = { secret: SECRET, saveUninitialized: false, cookie: { secure: false } };
      if (adapter !== 'fastify') return app.use(cookieParser(), session({ ...options, resave: false }));
      await app.register(fastifyCookie);
      await app.register(fastifySession, options);
    },
  });

  it('reach each call of a batch, and come back from each', async () => {
    const { body, headers } = await app.it.post([request('remember', ['a']), request('remember', ['b'])], {
      cookie: 'theme=dark',
    });
    expect(body).toMatchObject([{ result: 'dark' }, { result: 'dark' }]);
    expect(headers.getSetCookie().map((line) => line.split(';')[0])).toEqual(['a=1', 'b=1']);
  });

  it('keep a session between requests, and share it within a batch', async () => {
    const cookie = (await app.it.post(request('add', ['tea']))).headers.getSetCookie()[0].split(';')[0];
    await app.it.batch(
      [
        ['add', ['milk']],
        ['add', ['jam']],
      ],
      { cookie },
    );
    expect((await app.it.call('add', ['rum'], { cookie })).result).toEqual(['tea', 'milk', 'jam', 'rum']);
    expect((await app.it.call('add', ['rum'])).result).toEqual(['rum']);
  });

  it('come with the bytes of the whole message, for a guard that checks a signature', async () => {
    const text = ` ${JSON.stringify(request('raw'))} `;
    expect((await app.it.post(text)).body.result).toBe(text);
  });
});

@Controller()
class RestController {
  @Post(['notes', 'rpc/notes', 'rpcs'])
  create(@Body() body: unknown, @Req() request: any) {
    return { body, raw: request.rawBody?.toString() };
  }

  @Get('rpc')
  page() {
    return 'a page';
  }
}

it.each(ADAPTERS)("leaves the app's REST routes on %s as they were", async (adapter) => {
  const answers = async (rpc: AppSetup['rpc']) => {
    const app = await startApp({
      adapter,
      rpc,
      nest: { rawBody: true },
      controllers: [RestController],
      providers: rpc ? [DemoRpc] : [],
    });
    const bodies = [
      ['{"a":1}', 'application/json'],
      ['{', 'application/json'],
      ['a=1', 'application/x-www-form-urlencoded'],
      ['{}', 'application/json-rpc'],
      ['{}', 'json'],
      [`["${'x'.repeat(110_000)}"]`, 'application/json'],
    ];
    const seen: unknown[] = [await (await fetch(app.url)).text()];
    for (const path of ['/notes', '/rpc/notes', '/rpcs', '/nowhere']) {
      for (const [body, type] of bodies) {
        const { status, headers, text } = await app.post(body, { 'content-type': type }, path);
        seen.push([status, [...headers.keys()], text.slice(0, 200)]);
      }
    }
    if (rpc) expect((await app.post(SUM)).body.result).toBe(3);
    return seen;
  };
  const before = await answers(false);
  expect(before.slice(0, 2)).toEqual(['a page', [201, expect.anything(), '{"body":{"a":1},"raw":"{\\"a\\":1}"}']]);
  expect(await answers({})).toEqual(before);
});
