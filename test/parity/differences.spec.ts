// What a call cannot share with a route. Each test shows the difference, and then a form that works on both.
import {
  Body,
  Controller,
  Delete,
  type ExecutionContext,
  Get,
  HttpException,
  Param,
  Put,
  SetMetadata,
} from '@nestjs/common';
import { IsString } from 'class-validator';
import { RpcCall, RpcHandler, RpcMethod, RpcParam, RpcParams } from 'nestjs-jsonrpc';
import { of, tap } from 'rxjs';
import { describe, it } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import {
  Before,
  ControllerAndHandler,
  everywhere,
  Guard,
  Intercept,
  type Middleware,
  RouteAndMethod,
} from './decorators.js';
import { allowed, compareOn, denied, type Input, ONLY_CALLS, ONLY_REST } from './harness.js';
import { served } from './trace.js';

const ANN = { headers: { 'x-user': 'ann' } };
const remembered = new Map<string, unknown>();
let requests = 0;

function reset() {
  remembered.clear();
  requests = 0;
}

const markOf = (key: string, context: ExecutionContext) => Reflect.getMetadata(key, context.getHandler());
const ReadsByVerb = Guard(({ method }) => method === 'GET');
const ReadsByMark = Guard((_request, _response, context) => markOf('access', context) === 'read');
const NoAdminByPath = Guard(({ url }) => !url.startsWith('/admin'));
const NoAdminByPathOrName = Guard(
  ({ url }, _response, context) => !(RpcCall.from(context)?.method ?? url.slice(1)).startsWith('admin'),
);
const OwnBody = Guard(({ body, headers }) => [undefined, headers['x-user']].includes(body.owner));
const OwnPath = Guard(({ params, headers }) => [undefined, headers['x-user']].includes(params.id));

const RememberBy = (keyOf: (request: any, context: ExecutionContext) => unknown) =>
  Intercept((next, request, _response, context) => {
    const key = JSON.stringify(keyOf(request, context));
    if (remembered.has(key)) return of(remembered.get(key));
    return next.handle().pipe(tap((result) => remembered.set(key, result)));
  });

const limitRequests: Middleware = (request, response, next) =>
  request.headers['x-limited'] && ++requests > 1 ? response.writeHead(429).end() : next();

const escapeText = (text: string) => text.replaceAll('<', '&lt;');
const sanitise: Middleware = (request, _response, next) => {
  if (request.headers['x-sanitised']) request.body &&= JSON.parse(escapeText(JSON.stringify(request.body)));
  next();
};

class NoteDto {
  @IsString() owner!: string;
}

@ControllerAndHandler()
class Notes {
  @RouteAndMethod(Get('readByVerb'))
  @ReadsByVerb
  readByVerb() {
    return served();
  }

  @RouteAndMethod(Delete('removeByVerb'))
  @Guard(({ method }) => method !== 'DELETE')
  removeByVerb() {
    return served();
  }

  @RouteAndMethod(Get('read'))
  @SetMetadata('access', 'read')
  @ReadsByMark
  read() {
    return served();
  }

  @RouteAndMethod(Delete('remove'))
  @ReadsByMark
  remove() {
    return served();
  }

  @RouteAndMethod()
  @NoAdminByPath
  adminByPath() {
    return served();
  }

  @RouteAndMethod()
  @NoAdminByPathOrName
  adminByName() {
    return served();
  }

  @RouteAndMethod(Get('byUrl/:id'))
  @RememberBy(({ url }) => url)
  byUrl(@Param('id') id: string) {
    return id;
  }

  @RouteAndMethod(Get('byCall/:id'))
  @RememberBy(({ url }, context) => {
    const call = RpcCall.from(context);
    return [url, call?.method, call?.params];
  })
  byCall(@Param('id') id: string) {
    return id;
  }

  @RouteAndMethod()
  @RememberBy(({ headers }) => headers['idempotency-key'])
  payByHeader(@Body('sum') sum: string) {
    return sum;
  }

  @RouteAndMethod()
  @RememberBy(({ body, headers }) => body.key ?? headers['idempotency-key'])
  payByParam(@Body('key') _key: string, @Body('sum') sum: string) {
    return sum;
  }

  @RouteAndMethod()
  unlimited() {
    return 'done';
  }

  @RouteAndMethod()
  @Guard(() => ++requests <= 1 || Promise.reject(new HttpException('Slow down', 429)))
  limited() {
    return 'done';
  }

  @RouteAndMethod()
  comment(@Body('text') text: string) {
    return served(text);
  }

  @RouteAndMethod()
  @Before(({ body }) => (body.text = escapeText(body.text)))
  cleanComment(@Body('text') text: string) {
    return served(text);
  }
}

@Controller()
class OwnedController {
  @Put('notes')
  @OwnBody
  byBody(@Body() note: NoteDto) {
    return served(note.owner);
  }

  @Delete('users/:id')
  @OwnPath
  byPath(@Param('id') id: string) {
    return served(id);
  }
}

@RpcHandler()
class OwnedRpc {
  @RpcMethod()
  @OwnBody
  nested(note: NoteDto) {
    return served(note.owner);
  }

  @RpcMethod()
  @OwnBody
  flat(@RpcParams() note: NoteDto) {
    return served(note.owner);
  }

  @RpcMethod()
  @OwnPath
  otherName(userId: string) {
    return served(userId);
  }

  @RpcMethod()
  @OwnPath
  sameName(@RpcParam('id') userId: string) {
    return served(userId);
  }
}

describe.each(ADAPTERS)('on %s', (adapter) => {
  const app = compareOn({
    adapter,
    imports: [everywhere(limitRequests, sanitise)],
    controllers: [Notes, OwnedController],
    providers: [OwnedRpc],
  });

  async function expectDeniedOnRestAlone(input: Input, result: string) {
    await app.expect(input, denied(403), { ...ANN, ...ONLY_REST });
    await app.expect(input, allowed(result), { ...ANN, ...ONLY_CALLS });
  }

  describe('a guard that decides by verb', () => {
    it('takes every call for a POST', async () => {
      await expectDeniedOnRestAlone({ method: 'removeByVerb', route: 'DELETE /removeByVerb' }, 'done');
      await app.expect({ method: 'readByVerb', route: 'GET /readByVerb' }, allowed('done'), ONLY_REST);
      await app.expect({ method: 'readByVerb' }, denied(403), ONLY_CALLS);
    });

    it("matches once it reads the handler's metadata", async () => {
      await app.expect({ method: 'read', route: 'GET /read' }, allowed('done'));
      await app.expect({ method: 'remove', route: 'DELETE /remove' }, denied(403));
    });
  });

  describe('a guard that decides by path', () => {
    it("sees the endpoint's path for every call", async () => {
      await expectDeniedOnRestAlone({ method: 'adminByPath' }, 'done');
    });

    it("matches once it reads the call's method too", async () => {
      await app.expect({ method: 'adminByName' }, denied(403));
    });
  });

  describe('a guard that reads a top-level member of the body', () => {
    const onRest = { route: 'PUT /notes', body: { owner: 'bob' } };

    it('misses a member of a DTO that is one param of the method', async () => {
      await expectDeniedOnRestAlone({ ...onRest, method: 'nested', params: { note: { owner: 'bob' } } }, 'bob');
    });

    it('matches once the DTO is the whole params', async () => {
      await app.expect({ ...onRest, method: 'flat', params: { owner: 'bob' } }, denied(403), ANN);
    });
  });

  describe('a guard that reads a path parameter', () => {
    const input = { route: 'DELETE /users/bob', params: ['bob'] };

    it('misses a param of another name', async () => {
      await expectDeniedOnRestAlone({ ...input, method: 'otherName' }, 'bob');
    });

    it("matches once the param has the path's name", async () => {
      await app.expect({ ...input, method: 'sameName' }, denied(403), ANN);
    });
  });

  describe('a cache whose key is the URL', () => {
    const reads = (method: string) =>
      ['a', 'b'].map((id) => ({ method, params: { id }, route: `GET /${method}/${id}` }));

    it('gives every call the result of the first', async () => {
      await app.expectSeries(reads('byUrl'), ['a', 'b'], { reset, ...ONLY_REST });
      await app.expectSeries(reads('byUrl'), ['a', 'a'], { reset, ...ONLY_CALLS });
    });

    it("matches once the key has the call's method and params", async () => {
      await app.expectSeries(reads('byCall'), ['a', 'b'], { reset });
    });
  });

  describe('an idempotency key in a header', () => {
    it('is the same for all calls of a batch or connection', async () => {
      const inputs = ['5', '7'].map((sum) => ({ method: 'payByHeader', params: { sum } }));
      const headers = { 'idempotency-key': 'k1' };
      await app.expectSeries(inputs, ['5', '5'], { reset, headers, ways: ['batch', 'webSocket'] });
    });

    it('matches once it is a param', async () => {
      const pay = (key: string, sum: string) => ({ method: 'payByParam', params: { key, sum } });
      await app.expectSeries([pay('k1', '5'), pay('k2', '7'), pay('k1', '9')], ['5', '7', '5'], { reset });
    });
  });

  describe('a rate limit in middleware', () => {
    it('counts a batch or a connection as one request', async () => {
      const inputs = [{ method: 'unlimited' }, { method: 'unlimited' }];
      const options = { reset, headers: { 'x-limited': 'yes' } };
      await app.expectSeries(inputs, ['done', 429], { ...options, ways: ['rest', 'http'] });
      await app.expectSeries(inputs, ['done', 'done'], { ...options, ways: ['batch', 'webSocket'] });
    });

    it('matches once it is a guard', async () => {
      await app.expectSeries([{ method: 'limited' }, { method: 'limited' }], ['done', 429], { reset });
    });
  });

  describe('a sanitiser in middleware', () => {
    const params = { text: '<b>' };

    // Fastify reads the body after its middleware has run, for a route too.
    if (adapter !== 'fastify') {
      it('never sees the messages of a connection', async () => {
        const headers = { 'x-sanitised': 'yes' };
        await app.expect({ method: 'comment', params }, allowed('&lt;b>'), { headers, ...ONLY_REST });
        await app.expect({ method: 'comment', params }, allowed('<b>'), { headers, ways: ['webSocket'] });
      });
    }

    it('matches once it is an interceptor', async () => {
      await app.expect({ method: 'cleanComment', params }, allowed('&lt;b>'));
    });
  });
});
