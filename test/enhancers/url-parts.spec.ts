import { Controller, Param, Post, Query, Req, Res, UseGuards, UseInterceptors } from '@nestjs/common';
import { Expose, Type } from 'class-transformer';
import { IsOptional, IsString, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import { RpcHandler, RpcMethod, RpcParam, RpcParams, RpcServer, webSocket } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { webSocketPeer } from '../connections/peers.js';
import { ADAPTERS, request, startApp } from '../support/apps.js';
import { faults, guardOf, interceptorOf, outcome } from '../support/enhancers.js';

class Address {
  @IsString()
  zip!: string;
}

class Letter {
  @Expose({ name: 'user_id' })
  @IsOptional()
  userId?: string;

  @ValidateNested()
  @Type(() => Address)
  to?: Address;
}

let seen: { params: any; query: any };
const looking = guardOf(({ params, query }) => (seen = { params: { ...params }, query: { ...query } }));

@RpcHandler()
@UseGuards(looking)
class Mail {
  @RpcMethod()
  list(userId: string, page = 1, unread = false, @RpcParam({ optional: true }) tags?: string[]) {
    return [userId, page, unread, tags];
  }

  @RpcMethod()
  send(to: Address, @RpcParam({ type: [Address] }) copies: Address[], @RpcParam({ nullable: true }) from: string) {}

  @RpcMethod()
  dto(@RpcParams() letter: Letter) {}

  @RpcMethod()
  zod(@RpcParams({ schema: z.object({ userId: z.string(), to: z.object({}) }) }) letter: unknown) {}

  @RpcMethod()
  union(
    @RpcParams({ schema: z.union([z.object({ userId: z.string() }), z.object({ to: z.object({}) })]) }) letter: unknown,
  ) {}

  @RpcMethod()
  oldZod(@RpcParams({ schema: z3.object({ userId: z3.string() }).refine(Boolean) }) letter: unknown) {}

  @RpcMethod()
  anything(@RpcParam({ type: Object }) userId: unknown) {
    return userId;
  }

  @RpcMethod()
  fromUrl(userId: string, @Query('userId') inUrl: unknown, @Query() query: object, @Param() params: object) {
    return { inUrl, query, params };
  }
}

describe.each(ADAPTERS)('request.params and request.query on %s', (adapter) => {
  it('have the params by name and as text, over HTTP and on a WebSocket', async () => {
    const app = await startApp({ adapter, providers: [Mail], rpc: { transports: [webSocket()] } });
    const texts = { userId: 'ann', page: '2', unread: 'true', tags: ['a', '7'] };
    expect(outcome(await app.call('list', ['ann', 2, true, ['a', 7]]))).toEqual(['ann', 2, true, ['a', 7]]);
    expect(seen).toEqual({ params: texts, query: texts });
    await (await webSocketPeer(`${app.url}?lang=de&page=9`)).call('list', { userId: 'bob' });
    expect(seen).toEqual({ params: { userId: 'bob' }, query: { userId: 'bob', lang: 'de' } });
  });

  it("never take a declared name from the URL's query, nor an undeclared one from the call", async () => {
    const app = await startApp({ adapter, providers: [Mail], rpc: { params: { extra: 'ignore' } } });
    await app.post(request('list', { userId: 'bob', role: 'admin' }), {}, '/rpc?userId=ann&page=3&lang=de');
    expect(seen).toEqual({ params: { userId: 'bob' }, query: { userId: 'bob', lang: 'de' } });
  });

  it("keep a parameter of the endpoint's path, and the start warns of a param with its name", async () => {
    const app = await startApp({
      adapter,
      providers: [Mail],
      rpc: { path: 'users/:userId/rpc', transports: [webSocket()] },
    });
    await app.post(request('list', ['bob']), {}, '/users/a%20n/rpc');
    expect(seen.params).toEqual({ userId: 'a n' });
    await (await webSocketPeer(`${app.origin}/users/c%20y/rpc`)).call('list', ['bob']);
    expect(seen.params).toEqual({ userId: 'c y' });
    expect(app.log.warnings).toContainEqual(
      expect.stringMatching(/^Mail.list declares the param "userId".+Rename one/),
    );
  });

  it('are not what @Param and @Query read on a method that is no route', async () => {
    const app = await startApp({ adapter, providers: [Mail], rpc: { path: ':tenant/rpc' } });
    const call = async (path: string) => (await app.post(request('fromUrl', ['bob']), {}, path)).body.result;
    expect(await call('/a/rpc')).toEqual({ query: {}, params: { tenant: 'a' } });
    expect(await call('/a/rpc?userId=ann')).toEqual({
      inUrl: 'ann',
      query: { userId: 'ann' },
      params: { tenant: 'a' },
    });
  });
});

describe('the names that guards see', () => {
  it('leave out objects, and null where the handler gets nothing for it', async () => {
    const app = await startApp({ providers: [Mail] });
    await app.call('send', [{ zip: '1' }, [{ zip: '2' }], null]);
    expect(seen.params).toEqual({ from: 'null' });
    await app.call('list', ['ann', null]);
    expect(seen.params).toEqual({ userId: 'ann' });
  });

  it.each(['dto', 'zod', 'union', 'oldZod'])('are the members that the whole params declare (%s)', async (method) => {
    const app = await startApp({ providers: [Mail] });
    await app.call(method, { userId: 'bob', to: { zip: '1' }, role: 'admin' });
    expect(seen.params).toEqual({ userId: 'bob' });
  });

  it('include the name that @Expose gives a member', async () => {
    await (await startApp({ providers: [Mail] })).call('dto', { user_id: 'bob' });
    expect(seen.query).toEqual({ user_id: 'bob' });
  });

  it('are text or a list of texts for any value, which reaches the handler as it was sent', async () => {
    const app = await startApp({ providers: [Mail] });
    const text = (value: unknown) => (typeof value === 'string' ? value : JSON.stringify(value));
    const property = fc.asyncProperty(fc.json({ maxDepth: 3 }), async (json) => {
      const value = JSON.parse(JSON.stringify(JSON.parse(json)));
      const reply = JSON.parse((await app.server.handle(JSON.stringify(request('anything', [value]))))!);
      expect(seen.params.userId).toEqual(Array.isArray(value) ? value.map(text) : text(value));
      expect(reply.result).toEqual(value);
    });
    await fc.assert(property, { seed: 14, numRuns: 300 });
  });

  it('are named at the start where a schema hides them', async () => {
    const schema = { '~standard': { validate: (value: unknown) => ({ value }) } };
    @RpcHandler()
    class Opaque {
      @RpcMethod()
      find(@RpcParams({ schema }) params: unknown) {}
    }
    const { log } = await startApp({ providers: [Opaque] });
    expect(log.warnings).toEqual([expect.stringContaining('schema of Opaque.find cannot be read')]);
  });

  it("yield to the path of the app's own controller, which is logged once", async () => {
    @Controller('users/:userId')
    class Own {
      constructor(private readonly server: RpcServer) {}

      @Post()
      handle(@Req() incoming: object, @Res() response: object) {
        return this.server.handleHttp(incoming, response);
      }
    }
    const app = await startApp({ providers: [Mail], controllers: [Own] });
    app.log.warnings.length = 0;
    await app.post([request('list', ['bob']), request('list', ['bob'], 2)], {}, '/users/ann');
    expect(seen.params).toEqual({ userId: 'ann' });
    expect(app.log.warnings).toEqual([expect.stringContaining('Mail.list declares the param "userId"')]);
  });
});

describe('what an enhancer changes there', () => {
  async function through(change: (request: any) => unknown, params: unknown, path = '/rpc') {
    @RpcHandler()
    @UseInterceptors(interceptorOf(change))
    class Scoped {
      @RpcMethod()
      list(userId: number, @RpcParam({ optional: true, type: Object }) filter?: unknown) {
        return [userId, filter];
      }
    }
    return (await (await startApp({ providers: [Scoped] })).post(request('list', params), {}, path)).body;
  }

  it.each<[string, (request: any) => unknown]>([
    ['in params', (incoming) => (incoming.params.userId = '7')],
    ['in query', (incoming) => (incoming.query.userId = 7)],
    ['in a new object', (incoming) => (incoming.query = { userId: '7' })],
    ['by defineProperty', (incoming) => Object.defineProperty(incoming, 'query', { value: { userId: '7' } })],
  ])('reaches the handler, in its declared type: %s', async (_how, change) => {
    expect(outcome(await through(change, [1, 'x']))).toEqual([7, 'x']);
  });

  it('takes a param away by delete', async () => {
    expect(outcome(await through(({ query }) => delete query.filter, [1, 'x']))).toEqual([1, null]);
  });

  it('is applied once by a sanitiser of body, query and params, which leaves an object whole', async () => {
    const escape = (incoming: any) => {
      for (const part of [incoming.body, incoming.query, incoming.params]) {
        if (typeof part.filter === 'string') part.filter = part.filter.replace(/[&"]/g, '&amp;');
      }
    };
    expect(outcome(await through(escape, [1, 'a&b']))).toEqual([1, 'a&amp;b']);
    expect(outcome(await through(escape, [1, { a: 1 }]))).toEqual([1, { a: 1 }]);
  });

  it("cannot bring a value from the URL's query past the guards", async () => {
    const reparse = (incoming: any) =>
      (incoming.query = { userId: new URL(incoming.url, 'http://a').searchParams.get('user_id') });
    expect(faults(await through(reparse, [1], '/rpc?user_id=2'))).toEqual([
      "/userId: userId is a param, and cannot be given in the URL's query",
    ]);
  });
});
