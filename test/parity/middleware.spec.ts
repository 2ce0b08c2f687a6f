import { AsyncLocalStorage } from 'node:async_hooks';
import { fastifyCookie } from '@fastify/cookie';
import fastifySession from '@fastify/session';
import { Body, type MiddlewareConsumer, Module, RequestMethod, Session, UnauthorizedException } from '@nestjs/common';
// @ts-expect-error The package has no types.
import cookieParser from 'cookie-parser';
// @ts-expect-error The package has no types.
import session from 'express-session';
import { ClsModule, ClsService } from 'nestjs-cls';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import {
  ControllerAndHandler,
  everywhere,
  FromRequest,
  Guard,
  type Middleware,
  rawOf,
  RouteAndMethod,
} from './decorators.js';
import { allowed, compareOn, denied } from './harness.js';
import { note, served } from './trace.js';

const SECRET = 'a secret for this test, of 32 characters or more';
const store = new AsyncLocalStorage<string>();

const authenticate: Middleware = async (request, _response, next) => {
  const key = await Promise.resolve(request.headers['x-key']);
  if (key === 'revoked') throw new UnauthorizedException();
  if (key) request.account = key;
  next();
};

const blockBots: Middleware = (request, response, next) => {
  if (request.headers['user-agent'] !== 'bot') return next();
  response.writeHead(403).end('No bots');
};

const openStore: Middleware = (request, _response, next) => store.run(request.headers['x-tenant'], next);

const count: Middleware = (request, _response, next) => {
  if (request.headers['x-count']) note('counted');
  next();
};

const readOnly: Middleware = (request, response, next) =>
  request.headers['x-read-only'] ? response.writeHead(423).end() : next();

const sanitise: Middleware = (request, _response, next) => {
  request.body &&= JSON.parse(JSON.stringify(request.body).replaceAll('<', '&lt;'));
  next();
};

@Module({})
class PostsOnlyModule {
  configure(consumer: MiddlewareConsumer) {
    consumer.apply(readOnly).forRoutes({ path: '{*path}', method: RequestMethod.POST });
  }
}

@ControllerAndHandler()
class Site {
  constructor(private readonly cls: ClsService) {}

  @RouteAndMethod()
  ping() {
    return served();
  }

  @RouteAndMethod()
  @Guard((request) => rawOf(request).account)
  account(@FromRequest((request) => rawOf(request).account) account: string) {
    return served(account);
  }

  @RouteAndMethod()
  tenant() {
    return served(store.getStore());
  }

  @RouteAndMethod()
  requestId() {
    return served(this.cls.getId());
  }

  @RouteAndMethod()
  theme(@FromRequest(({ cookies }) => cookies.theme) theme: string) {
    return served(theme);
  }

  @RouteAndMethod()
  signIn(@Session() session: any) {
    return (session.name = 'ann');
  }

  @RouteAndMethod()
  @Guard(({ session }) => session.name)
  me(@Session() { name }: any) {
    return served(name);
  }

  @RouteAndMethod()
  comment(@Body('text') text: string) {
    return served(text);
  }
}

describe.each(ADAPTERS)('middleware on %s', (adapter) => {
  const idGenerator = (request: any) => request.headers['x-request-id'];
  const app = compareOn({
    adapter,
    controllers: [Site],
    imports: [
      everywhere(authenticate, blockBots, openStore, count, sanitise),
      PostsOnlyModule,
      ClsModule.forRoot({ middleware: { mount: true, generateId: true, idGenerator } }),
    ],
    async configure(nest) {
      const options = { secret: SECRET, saveUninitialized: false, cookie: { secure: false } };
      if (adapter !== 'fastify') return nest.use(cookieParser(), session({ ...options, resave: false }));
      await nest.register(fastifyCookie);
      await nest.register(fastifySession, options);
    },
  });

  it('runs once', async () => {
    await app.expect({ method: 'ping' }, allowed('done', 'counted'), { headers: { 'x-count': 'yes' } });
  });

  it('finds the account that a guard then asks for', async () => {
    await app.expect({ method: 'account' }, allowed('ann'), { headers: { 'x-key': 'ann' } });
    await app.expect({ method: 'account' }, denied(403));
  });

  it('refuses by throwing', async () => {
    await app.expect({ method: 'ping' }, denied(401), { headers: { 'x-key': 'revoked' } });
  });

  it('refuses by answering', async () => {
    await app.expect({ method: 'ping' }, denied(403), { headers: { 'user-agent': 'bot' } });
  });

  it('refuses where it is bound to POST alone', async () => {
    await app.expect({ method: 'ping' }, denied(423), { headers: { 'x-read-only': 'yes' } });
  });

  it('opens an async store that the handler reads', async () => {
    await app.expect({ method: 'tenant' }, allowed('acme'), { headers: { 'x-tenant': 'acme' } });
    await app.expect({ method: 'tenant' }, allowed('other'), { headers: { 'x-tenant': 'other' } });
  });

  it('gives nestjs-cls its request id', async () => {
    await app.expect({ method: 'requestId' }, allowed('r-1'), { headers: { 'x-request-id': 'r-1' } });
  });

  it('parses cookies', async () => {
    await app.expect({ method: 'theme' }, allowed('dark blue'), { headers: { cookie: 'theme=dark%20blue' } });
  });

  it('loads the session that a route has begun', async () => {
    const [cookie] = (await app.it.post({}, {}, '/signIn')).headers.get('set-cookie')!.split(';');
    await app.expect({ method: 'me' }, allowed('ann'), { headers: { cookie } });
    await app.expect({ method: 'me' }, denied(403));
  });

  // Fastify reads the body after its middleware has run, and an upgrade has none.
  if (adapter !== 'fastify') {
    it('replaces the body of an HTTP request with a clean one', async () => {
      const input = { method: 'comment', params: { text: '<b>' } };
      await app.expect(input, allowed('&lt;b>'), { ways: ['rest', 'http', 'batch'] });
    });
  }
});
