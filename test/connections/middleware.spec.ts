import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import fastifyCookie from '@fastify/cookie';
import fastifySession from '@fastify/session';
import { Req, RequestMethod, Res, UnauthorizedException, UseGuards, VersioningType } from '@nestjs/common';
import session from 'express-session';
import { RpcHandler, RpcMethod, type RpcWebSocketOptions, webSocket } from 'nestjs-jsonrpc';
import passport from 'passport';
import { describe, expect, it } from 'vitest';
import { WebSocket } from 'ws';
import { ADAPTERS, type AppSetup, startApp } from '../support/apps.js';
import { guardOf, middlewareModule, outcome } from '../support/enhancers.js';
import { until, webSocketPeer } from './peers.js';

const store = new AsyncLocalStorage<string>();

@RpcHandler()
class Account {
  @RpcMethod()
  tenant(@Req() request: any) {
    const tenant = store.getStore();
    store.enterWith('left over');
    return [(request.raw ?? request).tenant, tenant];
  }

  @RpcMethod()
  locals(@Res({ passthrough: true }) response: any) {
    return response.locals;
  }

  @RpcMethod()
  login(name: string, @Req() request: any) {
    return new Promise((resolve) => request.login({ name }, resolve));
  }

  @RpcMethod()
  @UseGuards(guardOf((request) => request.isAuthenticated()))
  me(@Req() request: any) {
    return request.user.name;
  }

  @RpcMethod()
  session(@Req() request: any) {
    return request.session.visits;
  }
}

const start = (setup: AppSetup, options: RpcWebSocketOptions = { middleware: true }) =>
  startApp({ providers: [Account], ...setup, rpc: { ...setup.rpc, transports: [webSocket(options)] } });
const bound = (middleware: unknown) =>
  middlewareModule((consumer) => consumer.apply(middleware).forRoutes({ path: 'rpc', method: RequestMethod.POST }));

/** The response to an upgrade, whether it is accepted or not. */
async function upgrade(url: string, headers = {}): Promise<any> {
  const socket = new WebSocket(url.replace('http', 'ws'), { headers }).on('error', () => {});
  const response = await Promise.race([
    once(socket, 'upgrade'),
    once(socket, 'unexpected-response').then((args) => args.slice(1)),
  ]);
  socket.terminate();
  return response[0];
}

describe.each(ADAPTERS)('webSocket({ middleware: true }) on %s', (adapter) => {
  const finished: number[] = [];
  function tenants(request: any, response: any, next: () => void) {
    response.on('finish', () => finished.push(response.statusCode));
    response.setHeader('x-checked', 'yes');
    request.tenant = request.headers['x-tenant'];
    if (request.tenant === 'thrown') throw new UnauthorizedException();
    if (request.tenant === undefined) response.writeHead(402).end('Pay');
    else if (request.tenant !== 'hanging') store.run(request.tenant, next);
  }

  it('shows each call what middleware bound to POST has set, on the request and in its async context', async () => {
    const app = await start({ adapter, imports: [bound(tenants)] });
    const [a, b] = await Promise.all(
      ['a', 'b'].map((tenant) => webSocketPeer(app.url, { headers: { 'x-tenant': tenant } })),
    );
    expect([await a.call('tenant'), await b.call('tenant'), await a.call('tenant')].map(outcome)).toEqual([
      ['a', 'a'],
      ['b', 'b'],
      ['a', 'a'],
    ]);
    expect(app.log.warnings).toEqual([]);
  });

  it('is refused by middleware that answers, throws or hangs, and then by authorize', async () => {
    const authorize = (request: any) => store.getStore() === 'a' && request.cookies.sid === '1';
    const app = await start(
      { adapter, imports: [bound(tenants)], rpc: { limits: { timeout: 300 } } },
      { middleware: true, authorize },
    );
    finished.length = 0;
    const statuses = [];
    for (const headers of [
      {},
      ...['thrown', 'hanging', 'b', 'a'].map((tenant) => ({ 'x-tenant': tenant, cookie: 'sid=1' })),
    ]) {
      const { statusCode, headers: got } = await upgrade(app.url, headers);
      statuses.push([statusCode, got['x-checked']]);
    }
    expect(statuses).toEqual([
      [402, 'yes'],
      [401, 'yes'],
      [503, undefined],
      [401, 'yes'],
      [101, 'yes'],
    ]);
    expect(finished).toEqual([402, 401, 401, 101]);
    await until(async () =>
      expect(
        await new Promise((done) => app.app.getHttpServer().getConnections((_: unknown, count: number) => done(count))),
      ).toBe(0),
    );
  });

  it('needs no version header, which a browser cannot send', async () => {
    const configure = (nest: any) =>
      nest.enableVersioning({ type: VersioningType.HEADER, header: 'v', defaultVersion: '1' });
    const app = await start({ adapter, imports: [bound(tenants)], configure });
    const headers = { 'x-tenant': 'a' };
    expect(outcome(await (await webSocketPeer(app.url, { headers })).call('tenant'))).toEqual(['a', 'a']);
    expect([(await app.post({}, headers)).status, (await app.post({}, { ...headers, v: '1' })).status]).toEqual([
      404, 200,
    ]);
  });
});

describe('a session on a WebSocket', () => {
  it.each(['express', 'node'] as const)('has the user of express-session and Passport, on %s', async (adapter) => {
    const authenticator = new passport.Passport();
    authenticator.serializeUser((user: any, done) => done(null, user.name));
    authenticator.deserializeUser((name: string, done) => done(null, { name }));
    const configure = (nest: any) =>
      nest.use(
        session({ secret: 's', resave: false, saveUninitialized: false }),
        authenticator.initialize(),
        authenticator.session(),
      );
    const app = await start({ adapter, configure });
    const { headers } = await app.post({ jsonrpc: '2.0', id: 1, method: 'login', params: ['ann'] });
    const cookie = headers.get('set-cookie')!.split(';')[0];
    expect(outcome(await (await webSocketPeer(app.url, { headers: { cookie } })).call('me'))).toBe('ann');
    expect(outcome(await (await webSocketPeer(app.url)).call('me'))).toBe(403);
  });

  it.each(['express', 'fastify'] as const)(
    'is saved, and its cookie is set by the handshake, on %s',
    async (adapter) => {
      const secret = 'a secret of thirty-two characters';
      const configure = async (nest: any) => {
        if (adapter === 'express') return nest.use(session({ secret, resave: false, saveUninitialized: false }));
        await nest.register(fastifyCookie);
        await nest.register(fastifySession, { secret, cookie: { secure: false } });
      };
      const authorize = ({ session: own }: any) => (own.visits = (own.visits ?? 0) + 1);
      const app = await start({ adapter, configure }, { middleware: true, authorize });
      const cookie = (await upgrade(app.url)).headers['set-cookie'][0].split(';')[0];
      expect(outcome(await (await webSocketPeer(app.url, { headers: { cookie } })).call('session'))).toBe(2);
    },
  );

  it("has Express's locals", async () => {
    const configure = (nest: any) =>
      nest.use((_request: any, response: any, next: any) => ((response.locals.plan = 'gold'), next()));
    const app = await start({ adapter: 'express', configure });
    expect(outcome(await (await webSocketPeer(app.url)).call('locals'))).toEqual({ plan: 'gold' });
  });
});

describe.each(ADAPTERS)('the start of a WebSocket on %s', (adapter) => {
  const pass = (_request: unknown, _response: unknown, next: () => void) => next();
  class Auth {
    use(...args: Parameters<typeof pass>) {
      pass(...args);
    }
  }
  const warnings = async (setup: AppSetup, options = {}) => (await start({ adapter, ...setup }, options)).log.warnings;

  it('warns of middleware on its path, unless the option is given', async () => {
    const imports = [middlewareModule((consumer) => consumer.apply(Auth).forRoutes('{*all}'))];
    const configure = (nest: any) => nest.setGlobalPrefix('api').use('/api', pass);
    expect(await warnings({ imports, configure })).toEqual([expect.stringMatching(/\(pass, Auth\).+middleware: true/)]);
    expect(await warnings({ imports, configure }, { middleware: false })).toEqual([]);
  });

  it('says nothing of body parsers, CORS, or middleware on other paths and verbs', async () => {
    const imports = [
      middlewareModule((consumer) =>
        consumer.apply(Auth).forRoutes('users', { path: 'rpc', method: RequestMethod.GET }),
      ),
    ];
    expect(await warnings({ imports, nest: { cors: true }, configure: (nest) => nest.use('/rpcs', pass) })).toEqual([]);
  });
});

it("warns of the hooks of Fastify's plug-ins", async () => {
  const app = await start({ adapter: 'fastify', configure: (nest) => nest.register(fastifyCookie) }, {});
  expect(app.log.warnings).toEqual([expect.stringContaining("does not pass the app's middleware")]);
});
