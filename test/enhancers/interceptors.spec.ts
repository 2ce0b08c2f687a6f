import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CacheInterceptor, CacheKey, CacheModule } from '@nestjs/cache-manager';
import {
  ClassSerializerInterceptor,
  type ExecutionContext,
  Header,
  type NestInterceptor,
  Req,
  RequestTimeoutException,
  Res,
  SerializeOptions,
  UseGuards,
  UseInterceptors,
  UsePipes,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { Exclude, Expose } from 'class-transformer';
import { ClsModule, ClsService } from 'nestjs-cls';
import { RpcCall, RpcHandler, RpcMethod, RpcParam } from 'nestjs-jsonrpc';
import { catchError, defer, EMPTY, map, merge, NEVER, of, retry, tap, throwError, timeout } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { shareApp } from '../server/suite.js';
import { ADAPTERS, request, startApp } from '../support/apps.js';

const piping = (operator: (context: ExecutionContext) => any): NestInterceptor => ({
  intercept: (context, next) => next.handle().pipe(operator(context)),
});
const responseOf = (context: ExecutionContext) => context.switchToHttp().getResponse();
const wrapping = piping(() => map((data) => ({ data })));

class Member {
  name = 'Ada';

  @Exclude()
  password = 'CANARY';

  @Expose({ groups: ['admin'] })
  email = 'ada@example.com';

  @Expose()
  get initial() {
    return this.name[0];
  }
}

@RpcHandler()
@UseInterceptors(ClassSerializerInterceptor)
class MembersRpc {
  @RpcMethod()
  members() {
    return [new Member()];
  }

  @RpcMethod()
  @SerializeOptions({ groups: ['admin'] })
  member() {
    return of(new Member());
  }
}

@RpcHandler()
class StreamsRpc {
  private attempts = 0;

  @RpcMethod()
  @UseInterceptors(wrapping)
  wrapped(count: number) {
    return Promise.resolve(of(0, count));
  }

  @RpcMethod()
  @UseInterceptors(piping(() => timeout({ first: 5, with: () => throwError(() => new RequestTimeoutException()) })))
  slow() {
    return NEVER;
  }

  @RpcMethod()
  @UseInterceptors(piping(() => retry(2)))
  flaky(count: number) {
    if (++this.attempts % 3 > 0) throw new Error('Not yet');
    return count;
  }

  @RpcMethod({ timeout: 10 })
  @UseInterceptors(piping(() => retry()))
  endless() {
    return NEVER;
  }

  @RpcMethod()
  @UseInterceptors(piping((context) => catchError(() => (responseOf(context).status(409), of({ ok: false })))))
  softened() {
    throw new Error('CANARY');
  }

  @RpcMethod()
  @UseInterceptors({ intercept: (context) => (responseOf(context).send({ stored: true }), EMPTY) })
  answered() {}

  @RpcMethod()
  @Header('cache-control', 'no-store')
  passthrough(status: number, @Res({ passthrough: true }) response: any) {
    response.status(status).setHeader('x-note', 'set');
    return { status };
  }

  @RpcMethod()
  written(status: number, @Res() response: any) {
    return response.status(status).send({ status });
  }

  @RpcMethod()
  async keeps(value: number, @Req() request: any, @Res() response: any) {
    const holders = [request, request.raw ?? {}, response.locals, response.req, response.request];
    const before = holders.map((holder) => holder.kept ?? null);
    for (const holder of holders) holder.kept = value;
    await nextTurn();
    return [new Set(before).size, before[0], ...new Set(holders.map((holder) => holder.kept))];
  }
}

describe.each(ADAPTERS)('interceptors on %s', (adapter) => {
  const app = shareApp({ adapter, providers: [MembersRpc, StreamsRpc] });

  it('serialise with @Exclude, @Expose and groups', async () => {
    expect(await app.result('members')).toEqual([{ name: 'Ada', initial: 'A' }]);
    expect(await app.result('member')).toEqual({ name: 'Ada', initial: 'A', email: 'ada@example.com' });
  });

  it('wrap the result, never the reply or an error', async () => {
    expect(await app.result('wrapped', [2])).toEqual({ data: 2 });
    expect(await app.pointers('wrapped', ['2'])).toEqual(['/0']);
  });

  it('time a call out', async () => {
    expect(await app.error('slow')).toEqual({ code: 408, message: 'Request Timeout' });
  });

  it('retry a call with its params', async () => {
    expect(await app.result('flaky', [5])).toBe(5);
  });

  it('stop retrying at the deadline', async () => {
    expect((await app.error('endless')).code).toBe(-32002);
    await expect.poll(() => app.it.server.status().calls).toBe(0);
  });

  it('fail a call by giving a value under a failing status', async () => {
    expect(await app.error('softened')).toEqual({ code: 409, message: 'Conflict', data: { ok: false } });
  });

  it('give a result by writing it', async () => {
    expect(await app.result('answered')).toEqual({ stored: true });
  });

  it.each(['passthrough', 'written'])('share the response with a handler, whose status counts: %s', async (method) => {
    expect(await app.result(method, [201])).toEqual({ status: 201 });
    expect(await app.error(method, [404])).toEqual({ code: 404, message: 'Not Found', data: { status: 404 } });
  });

  it("pass a handler's headers on to the reply", async () => {
    const { headers } = await app.it.post([request('passthrough', [200])]);
    expect([headers.get('x-note'), headers.get('cache-control')]).toEqual(['set', 'no-store']);
  });

  it('get a request and a response that no other call of the batch sees', async () => {
    expect(
      await app.it.batch([
        ['keeps', [1]],
        ['keeps', [2]],
      ]),
    ).toMatchObject([{ result: [1, null, 1] }, { result: [1, null, 2] }]);
  });
});

it.each(ADAPTERS)("runs enhancers in Nest's order on %s", async (adapter) => {
  const steps: string[] = [];
  const guard = (level: string) => ({ canActivate: () => steps.push(`guard ${level}`) > 0 });
  const pipe = (level: string) => ({ transform: (value: unknown) => (steps.push(`pipe ${level}`), value) });
  const interceptor = (level: string) =>
    piping(() => (steps.push(`before ${level}`), tap(() => steps.push(`after ${level}`))));

  @RpcHandler()
  @UseGuards(guard('class'))
  @UseInterceptors(interceptor('class'))
  @UsePipes(pipe('class'))
  class OrderRpc {
    @RpcMethod()
    @UseGuards(guard('method'))
    @UseInterceptors(interceptor('method'))
    @UsePipes(pipe('method'))
    run(@RpcParam(pipe('param')) count: number) {
      steps.push(`handler ${count}`);
    }
  }

  const app = await startApp({
    adapter,
    providers: [OrderRpc],
    configure: (nest) =>
      nest.useGlobalGuards(guard('global')).useGlobalInterceptors(interceptor('global')).useGlobalPipes(pipe('global')),
  });
  await app.call('run', [1]);
  const levels = (step: string) => ['global', 'class', 'method'].map((level) => `${step} ${level}`);
  expect(steps).toEqual([
    ...levels('guard'),
    ...levels('before'),
    ...levels('pipe'),
    'pipe param',
    'handler 1',
    ...levels('after').reverse(),
  ]);
});

@RpcHandler()
class CountingRpc {
  private runs = 0;

  @RpcMethod()
  @CacheKey((context) => JSON.stringify([RpcCall.from(context)!.method, context.switchToHttp().getRequest().body]))
  cached(name: string) {
    return `${name} ${++this.runs}`;
  }

  @RpcMethod()
  fresh(name: string) {
    return name;
  }
}

describe.each(ADAPTERS)('a global CacheInterceptor on %s', (adapter) => {
  const app = shareApp({
    adapter,
    imports: [CacheModule.register()],
    providers: [CountingRpc, { provide: APP_INTERCEPTOR, useClass: CacheInterceptor }],
  });

  it('caches under a key of method and params', async () => {
    expect(await app.result('cached', ['a'])).toBe('a 1');
    expect(await app.result('cached', ['b'])).toBe('b 2');
    const again = await app.it.post(request('cached', { name: 'a' }));
    expect([again.body.result, again.headers.get('x-cache')]).toEqual(['a 1', 'HIT']);
    expect(JSON.parse((await app.it.server.handle(JSON.stringify(request('cached', ['b']))))!).result).toBe('b 2');
  });

  it("gives no call another's result without one", async () => {
    for (const name of ['a', 'b']) expect(await app.result('fresh', [name])).toBe(name);
  });
});

const store = new AsyncLocalStorage<string>();

@RpcHandler()
class StoreRpc {
  constructor(private readonly cls: ClsService) {}

  @RpcMethod()
  async stored(_name: string) {
    await nextTurn();
    return this.cls.get('name');
  }

  @RpcMethod()
  @UseGuards({ canActivate: (context) => (store.enterWith(context.switchToHttp().getRequest().body.name), true) })
  async enters(name: string) {
    await nextTurn();
    return store.getStore() === name;
  }

  @RpcMethod()
  outside() {
    return store.getStore();
  }
}

describe.each(ADAPTERS)('an AsyncLocalStorage store on %s', (adapter) => {
  const names = ['a', 'b', 'c', 'd', 'e'];
  const rpc = { limits: { batchConcurrency: 2 } };

  it.each(['guard', 'interceptor'])("is each call's own where nestjs-cls opens it in a %s", async (kind) => {
    const setup = (cls: ClsService, context: ExecutionContext) =>
      cls.set('name', context.switchToHttp().getRequest().body._name);
    const app = await startApp({
      adapter,
      rpc,
      imports: [ClsModule.forRoot({ [kind]: { mount: true, setup } })],
      providers: [StoreRpc],
    });
    expect((await app.call('stored', ['alone'])).result).toBe('alone');
    expect((await app.batch(names.map((name) => ['stored', [name]]))).map(({ result }) => result)).toEqual(names);
  });

  it('reaches every call where middleware opens it, and stays with the call whose guard enters it', async () => {
    const setup = (cls: ClsService, request: any) => cls.set('name', request.headers['x-name']);
    const app = await startApp({
      adapter,
      rpc,
      imports: [ClsModule.forRoot({ middleware: { mount: true, setup } })],
      providers: [StoreRpc],
    });
    const ask = (name: string) =>
      app.batch(
        names.map(() => ['stored', ['x'.repeat(40_000)]]),
        { 'x-name': name },
      );
    const batches = await Promise.all(names.map(ask));
    expect(batches.map((replies) => [...new Set(replies.map(({ result }) => result))].join())).toEqual(names);

    const replies = await app.batch([
      ['enters', ['a']],
      ['outside'],
      ['enters', ['b']],
      ['enters', ['c']],
      ['outside'],
    ]);
    expect(replies.map(({ result }) => result)).toEqual([true, null, true, true, null]);
    expect((await app.call('outside')).result).toBeNull();
  });
});

describe('the chain of interceptors', () => {
  const store = new AsyncLocalStorage<string>();
  const steps: string[] = [];
  const swallowing = piping(() => catchError(() => EMPTY));

  @RpcHandler()
  class ChainRpc {
    @RpcMethod()
    @UseInterceptors(swallowing)
    swallowed(id: number) {
      return id === 0 ? Promise.reject(new Error('lost')) : EMPTY;
    }

    @RpcMethod()
    @UseInterceptors({ intercept: () => EMPTY })
    withheld() {}

    @RpcMethod()
    @UseInterceptors({
      intercept: (_, next) =>
        merge(
          next.handle().pipe(map(() => store.getStore() ?? 'no store')),
          defer(() => (steps.push('beside'), EMPTY)),
        ),
    })
    enters(step: string) {
      store.enterWith('entered');
      steps.push(step);
    }

    @RpcMethod()
    @UseInterceptors({
      intercept(context: any) {
        const { contextType, handler, constructorRef, args } = context;
        context.setType('ws');
        const names = [contextType, context.getType(), constructorRef.name, handler.name, args[0].method];
        return of([context instanceof ExecutionContextHost, ...names]);
      },
    })
    members() {}
  }

  it('fails a call for which it has no value, unless the method had none', async () => {
    const app = await startApp({ providers: [ChainRpc] });
    const replies = await app.batch([['swallowed', [0]], ['swallowed', ['x']], ['withheld'], ['swallowed', [1]]]);
    expect(replies.map(({ error, result }) => error?.code ?? result)).toEqual([-32603, -32603, -32603, null]);
  });

  it('starts the method after it is subscribed to, and keeps the store that the method enters from it', async () => {
    const app = await startApp({ providers: [ChainRpc] });
    expect((await app.call('enters', ['method'])).result).toBe('no store');
    expect(steps).toEqual(['beside', 'method']);
  });

  it("has a context with the members of Nest's own", async () => {
    const app = await startApp({ providers: [ChainRpc] });
    expect((await app.call('members')).result).toEqual([true, 'http', 'ws', 'ChainRpc', 'members', 'POST']);
  });
});
