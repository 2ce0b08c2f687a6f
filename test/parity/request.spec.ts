import { Body, Headers, Req } from '@nestjs/common';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { Before, ControllerAndHandler, FromRequest, Guard, rawOf, RouteAndMethod } from './decorators.js';
import { allowed, compareOn } from './harness.js';
import { note, served } from './trace.js';

const UserName = () => FromRequest((request) => request.user?.name ?? 'guest');
const TRACE = Symbol('trace');
const loaded = new WeakMap<object, string>();

@ControllerAndHandler()
class Requests {
  @RouteAndMethod()
  me(@UserName() name: string) {
    return served(name);
  }

  @RouteAndMethod()
  @Guard((request) => delete request.user)
  anonymous(@UserName() name: string, @FromRequest((request) => 'user' in request) hasUser: boolean) {
    return served([name, hasUser]);
  }

  @RouteAndMethod()
  @Guard((request) => Object.assign(request, { tenant: 'acme' }))
  spread(@Body('text') _text: string, @Req() request: any) {
    const { user, tenant, body } = { ...request };
    return served({ user, tenant, body });
  }

  @RouteAndMethod()
  keys(@Req() request: any) {
    return served([Object.keys(request).includes('user'), Object.hasOwn(request, 'user')]);
  }

  @RouteAndMethod()
  @Guard((request) => {
    request[TRACE] = 'by symbol';
    Object.defineProperty(request, 'lazy', { get: () => 'by getter' });
    loaded.set(request, 'by identity');
    return true;
  })
  attached(@FromRequest((request) => [request[TRACE], request.lazy, loaded.get(request)]) found: object) {
    return served(found);
  }

  @RouteAndMethod()
  @Before((request) => (request.headers['x-request-id'] ??= 'made up'))
  requestId(@Headers('x-request-id') id: string) {
    return served(id);
  }

  @RouteAndMethod()
  @Before((request) => {
    const { httpVersion, rawHeaders } = rawOf(request);
    note([request.method, httpVersion, rawHeaders.includes('probe/1'), typeof request.originalUrl]);
  })
  accessLog() {
    return served();
  }

  @RouteAndMethod()
  @Before((request) => {
    const onAbort = () => note('aborted');
    rawOf(request).on('aborted', onAbort).off('aborted', onAbort);
    note('listened');
  })
  abortable() {
    return served();
  }

  @RouteAndMethod()
  @Before((request) => {
    note([request.get('User-Agent'), request.header('user-agent'), request.secure, typeof request.path]);
    note(request.accepts(['html', 'json']));
    note(request.acceptsLanguages('en', 'de'));
  })
  negotiate() {
    return served();
  }

  @RouteAndMethod()
  @Before((request) => note(request.is('multipart/form-data') ? 'upload' : 'no upload'))
  upload() {
    return served();
  }

  @RouteAndMethod()
  @Before((request, response) => {
    note([typeof request.route.path, request.baseUrl, request.app.get('shop name')]);
    note([request.res === response, response.req === request]);
  })
  expressMembers() {
    return served();
  }

  @RouteAndMethod()
  @Before((request, reply) => {
    request.log.info('seen');
    note([typeof request.routeOptions.url, typeof request.id, request.server.shopName, request.raw.method]);
    note([reply.request === request, typeof reply.elapsedTime]);
  })
  fastifyMembers() {
    return served();
  }
}

function signIn(request: any, _response: unknown, next: () => void) {
  request.user = { name: 'ann' };
  next();
}

describe.each(ADAPTERS)('the request on %s', (adapter) => {
  const app = compareOn({
    adapter,
    controllers: [Requests],
    configure(nest) {
      if (adapter === 'express') nest.set('shop name', 'Corner');
      if (adapter !== 'fastify') return nest.use(signIn);
      nest.getHttpAdapter().getInstance().decorate('shopName', 'Corner').addHook('onRequest', signIn);
    },
  });

  it('loses a member that a guard deletes', async () => {
    await app.expect({ method: 'anonymous' }, allowed(['guest', false]));
  });

  it('keeps that member for the next call', async () => {
    await app.expectSeries([{ method: 'anonymous' }, { method: 'me' }], [['guest', false], 'ann']);
  });

  it('gives a spread what middleware and guards have set, and the body', async () => {
    const params = { text: 'hi' };
    await app.expect({ method: 'spread', params }, allowed({ user: { name: 'ann' }, tenant: 'acme', body: params }));
  });

  it('lists what middleware has set among its own keys', async () => {
    await app.expect({ method: 'keys' }, allowed([true, true]));
  });

  it('carries state by a symbol, by a getter and by its identity', async () => {
    await app.expect({ method: 'attached' }, allowed(['by symbol', 'by getter', 'by identity']));
  });

  it('gives @Headers a header that an interceptor has added', async () => {
    await app.expect({ method: 'requestId' }, allowed('made up'));
    await app.expect({ method: 'requestId' }, allowed('sent'), { headers: { 'x-request-id': 'sent' } });
  });

  it('has what an access log reads', async () => {
    const headers = { 'user-agent': 'probe/1' };
    await app.expect({ method: 'accessLog' }, allowed('done', ['POST', '1.1', true, 'string']), { headers });
  });

  it('takes listeners', async () => {
    await app.expect({ method: 'abortable' }, allowed('done', 'listened'));
  });

  if (adapter === 'express') {
    it('reads headers and negotiates by its methods', async () => {
      const headers = { 'user-agent': 'probe/1', accept: 'application/json', 'accept-language': 'de' };
      const notes = [['probe/1', 'probe/1', false, 'string'], 'json', 'de'];
      await app.expect({ method: 'negotiate' }, allowed('done', ...notes), { headers });
    });

    it('tells an interceptor for uploads that it is none', async () => {
      await app.expect({ method: 'upload' }, allowed('done', 'no upload'));
    });

    it('leads to its route, its app and its response', async () => {
      await app.expect({ method: 'expressMembers' }, allowed('done', ['string', '', 'Corner'], [true, true]));
    });
  }

  if (adapter === 'fastify') {
    it('leads to its logger, its route, its server and its reply', async () => {
      const notes = [
        ['string', 'string', 'Corner', 'POST'],
        [true, 'number'],
      ];
      await app.expect({ method: 'fastifyMembers' }, allowed('done', ...notes));
    });
  }
});
