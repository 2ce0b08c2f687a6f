import {
  type CanActivate,
  Controller,
  type ExecutionContext,
  Injectable,
  Module,
  type OnModuleInit,
  Post,
  Req,
  Res,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { isInteger, parse, stringify } from 'lossless-json';
import {
  getRpcServerToken,
  InjectRpcServer,
  JsonRpcModule,
  RpcCall,
  RpcContext,
  RpcHandler,
  RpcMethod,
  RpcParam,
  RpcServer,
} from 'nestjs-jsonrpc';
import { map } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, httpAdapter, notification, request, startApp, TestApp, TestLog } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { shareApp, startFailure } from './suite.js';

const ask = async (server: RpcServer, method: string, params?: unknown, options?: Parameters<RpcServer['handle']>[1]) =>
  JSON.parse((await server.handle(JSON.stringify(request(method, params)), options))!);

@RpcHandler({ endpoint: 'admin' })
class AdminRpc {
  constructor(
    @InjectRpcServer('admin') private readonly own: RpcServer,
    private readonly main: RpcServer,
  ) {}

  @RpcMethod()
  sum() {
    return [this.own.methods().length, this.main.methods().includes('subtract')];
  }
}

@Module({ providers: [{ provide: 'PATH', useValue: 'admin/rpc' }], exports: ['PATH'] })
class SettingsModule {}

describe.each(ADAPTERS)('several endpoints on %s', (adapter) => {
  const app = shareApp({
    adapter,
    imports: [
      JsonRpcModule.forRootAsync({
        name: 'admin',
        imports: [SettingsModule],
        inject: ['PATH'],
        useFactory: async (path: string) => ({ path, limits: { maxRequestBytes: 500 } }),
      }),
      JsonRpcModule.forRoot({ name: 'hidden', path: false }),
    ],
    providers: [DemoRpc, AdminRpc],
  });

  it('have their own handlers', async () => {
    expect(await app.result('sum')).toBe(0);
    expect(await app.result('sum', [], {}, '/admin/rpc')).toEqual([1, true]);
    expect((await app.error('subtract', [1, 1], {}, '/admin/rpc')).code).toBe(-32601);
    expect(app.it.app.get(getRpcServerToken('hidden')).methods()).toEqual([]);
  });

  it('have their own options', async () => {
    const large = request('echo', ['x'.repeat(500)]);
    expect([(await app.it.post(large)).status, (await app.it.post(large, {}, '/admin/rpc')).status]).toEqual([
      200, 413,
    ]);
  });
});

it('takes its options from a class', async () => {
  class Options {
    createJsonRpcOptions() {
      return { path: '/' };
    }
  }
  const app = await startApp({
    rpc: false,
    imports: [JsonRpcModule.forRootAsync({ useClass: Options })],
    providers: [DemoRpc],
  });
  expect((await app.post(request('sum', [1]), {}, '/')).body.result).toBe(1);
});

describe('the json option', () => {
  @RpcHandler()
  class LedgerRpc {
    @RpcMethod({ name: 'add', overload: true })
    addText(amount: string) {
      return amount;
    }

    @RpcMethod({ name: 'add', overload: true })
    addNumber(@RpcParam({ type: BigInt }) amount: bigint, count = 1) {
      return amount + BigInt(count);
    }
  }

  const toNumber = (text: string) =>
    isInteger(text) && !Number.isSafeInteger(Number(text)) ? BigInt(text) : Number(text);

  it.each([
    ['as its own class', { parse, stringify }],
    ['as bigint', { parse: (text: string) => parse(text, null, toNumber), stringify }],
  ])('keeps big numbers whole with lossless-json, %s', async (_how, json) => {
    const app = await startApp({ rpc: { json }, providers: [LedgerRpc] });
    const add = async (params: string) =>
      (await app.post(`{"jsonrpc":"2.0","id":1,"method":"add","params":${params}}`)).text;
    expect(await add('[90071992547409930,2]')).toBe('{"jsonrpc":"2.0","id":1,"result":90071992547409932}');
    expect(await add('[1,90071992547409930]')).toContain('count must be a number');
  });
});

@Injectable()
class Greeter {
  greet() {
    return 'hello';
  }
}

@Injectable()
class Deny implements CanActivate {
  canActivate() {
    return false;
  }
}

@RpcHandler()
class GreetRpc {
  constructor(private readonly greeter: Greeter) {}

  @RpcMethod()
  @UseGuards(Deny)
  guarded() {
    return this.greeter.greet();
  }

  @RpcMethod()
  caller(@Req() request: any, @RpcContext() call: RpcCall) {
    return [request.headers['x-key'], request.ip, request.user, call.transport, call.signal.aborted];
  }
}

describe.each(ADAPTERS)('under @nestjs/testing on %s', (adapter) => {
  const builder = () =>
    Test.createTestingModule({ imports: [JsonRpcModule.forRoot()], providers: [GreetRpc, Greeter] });

  async function start(built: ReturnType<typeof builder>) {
    const nest = (await built.compile()).createNestApplication(httpAdapter(adapter));
    onTestFinished(() => nest.close());
    await nest.listen(0, '127.0.0.1');
    return new TestApp(nest, nest.getHttpServer().address().port, new TestLog());
  }

  it('guards run, and the route reads its own body', async () => {
    const app = await start(builder());
    expect((await app.call('guarded')).error.code).toBe(403);
    expect((await app.post('{')).body.error.code).toBe(-32700);
  });

  it('a guard and a provider can be overridden', async () => {
    const app = await start(
      builder()
        .overrideGuard(Deny)
        .useValue({ canActivate: () => true })
        .overrideProvider(Greeter)
        .useValue({ greet: () => 'faked' }),
    );
    expect((await app.call('guarded')).result).toBe('faked');
  });

  it('a handler can be overridden, and keeps its guards', async () => {
    const app = await start(
      builder()
        .overrideProvider(GreetRpc)
        .useValue({ caller: () => 'faked', guarded: () => 'faked' }),
    );
    expect(await app.batch([['caller'], ['guarded']])).toMatchObject([{ result: 'faked' }, { error: { code: 403 } }]);
  });
});

describe('without HTTP', () => {
  @Module({ imports: [JsonRpcModule.forRoot()], providers: [GreetRpc, Greeter, DemoRpc] })
  class AppModule {}

  it('an application context serves through RpcServer.handle', async () => {
    const context = await NestFactory.createApplicationContext(AppModule, { logger: false });
    onTestFinished(() => context.close());
    const server = context.get(RpcServer);
    expect((await ask(server, 'guarded')).error.code).toBe(403);
    const from = { headers: { 'X-Key': 'k' }, address: '127.0.0.9', user: 'ada' };
    expect((await ask(server, 'caller', [], from)).result).toEqual(['k', '127.0.0.9', 'ada', 'custom', false]);
    expect((await ask(server, 'caller', [], { signal: AbortSignal.abort() })).result.at(-1)).toBe(true);
    expect(await server.handle(JSON.stringify(notification('wait', [1])))).toBeUndefined();
    expect(server.status()).toEqual({ closing: false, calls: 0, connections: 0, subscriptions: 0 });
    expect(JSON.parse((await server.handle('{'))!).error.code).toBe(-32700);
    await expect(server.handle({} as never)).rejects.toThrow('takes the text of a message');
  });

  it('a testing module serves once it is initialised, and says so before', async () => {
    const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
    onTestFinished(() => module.close());
    await expect(ask(module.get(RpcServer), 'sum')).rejects.toThrow('has not started');
    await module.init();
    expect((await ask(module.get(RpcServer), 'sum', [2])).result).toBe(2);
  });
});

/** Another package's class, which has no decorators. */
class Thermostat {
  #degrees = 20;

  raise(by = 1) {
    return this.#degrees + by;
  }
}

class Vault {
  open() {}
}
UseGuards(Deny)(Vault);

@Injectable()
class KeyGuard implements CanActivate {
  canActivate(context: ExecutionContext) {
    return !RpcCall.from(context) || context.switchToHttp().getRequest().headers['x-key'] === 'k';
  }
}

@Controller()
class OwnController implements OnModuleInit {
  constructor(private readonly server: RpcServer) {
    void server.register(new Thermostat(), 'early');
  }

  async onModuleInit() {
    const literal = { open() {} };
    UseGuards(Deny)(literal as never);
    await this.server.register(literal, 'literal');
    await this.server.register(new Vault(), 'vault');
  }

  @Post('own')
  @UseInterceptors({ intercept: (_context, next) => next.handle() })
  handle(@Req() request: object, @Res() response: object) {
    return this.server.handleHttp(request, response);
  }
}

describe.each(ADAPTERS)('RpcServer on %s', (adapter) => {
  const boxing = { intercept: (_context: unknown, next: any) => next.handle().pipe(map((data) => ({ data }))) };
  const app = shareApp({
    adapter,
    nest: { rawBody: true },
    controllers: [OwnController],
    providers: [DemoRpc, { provide: APP_GUARD, useClass: KeyGuard }, { provide: APP_INTERCEPTOR, useValue: boxing }],
  });
  const headers = { 'x-key': 'k' };

  it.each(['/rpc', '/own', 'handle'])(
    "applies global enhancers, and a registered object's own, through %s",
    async (way) => {
      const call = (method: string, params: unknown, headers?: Record<string, string>) =>
        way === 'handle' ? ask(app.it.server, method, params, { headers }) : app.outcome(method, params, headers, way);
      expect((await call('sum', [1], headers)).result).toEqual({ data: 1 });
      expect((await call('early.raise', { by: 2 }, headers)).result).toEqual({ data: 22 });
      for (const method of ['sum', 'early.raise']) expect((await call(method, [])).error.code).toBe(403);
      for (const method of ['vault.open', 'literal.open'])
        expect((await call(method, [], headers)).error.code).toBe(403);
      expect(app.it.log.errors).toEqual([]);
    },
  );

  it("keeps long ids, and refuses a page's form, from an app's own controller", async () => {
    const call = '{"jsonrpc":"2.0","id":98765432109876543210,"method":"sum"}';
    expect((await app.it.post(call, headers, '/own')).text).toContain('"id":98765432109876543210');
    expect((await app.it.post(call, { ...headers, 'content-type': 'text/plain' }, '/own')).body).toHaveProperty(
      'result',
    );
    expect((await app.it.post(call, { ...headers, 'content-type': 'text/plain', origin: 'null' }, '/own')).status).toBe(
      415,
    );
  });

  it('registers an object while the app runs, wholly or not at all', async () => {
    const { server } = app.it;
    await server.register({ twice: (count: number) => count * 2 }, { namespace: 'late', separator: '_' });
    expect(await app.result('late_twice', { count: 2 }, headers)).toEqual({ data: 4 });
    await expect(server.register({ fresh() {}, sum() {} })).rejects.toThrow('are both named "sum"');
    expect(server.methods()).not.toContain('fresh');
    expect(() => server.register(Thermostat)).toThrow('pass an instance');
  });
});

it('stops the start for a registered method whose source cannot be read', async () => {
  const useFactory = (server: RpcServer) => void server.register({ max: Math.max });
  expect(await startFailure({ providers: [{ provide: 'math', inject: [RpcServer], useFactory }] })).toMatch(
    /parameters of Object\.max cannot be read/,
  );
});
