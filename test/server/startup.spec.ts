import {
  type CanActivate,
  Headers,
  Injectable,
  Module,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
} from '@nestjs/common';
import {
  JsonRpcModule,
  RpcCall,
  RpcContext,
  RpcContract,
  RpcHandler,
  RpcMethod,
  RpcParam,
  RpcParams,
  RpcSubscription,
  RpcThrows,
} from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { startApp } from '../support/apps.js';
import { DemoRpc, UserDto } from '../support/demo.rpc.js';
import { startFailure } from './suite.js';

const failureOf = (...providers: any[]) => startFailure({ providers });

/** A handler `UsersRpc` with one method `find(id)`, decorated as given. */
function usersRpc(parts: { handler?: any; method?: any; param?: any; with?: any }) {
  const unless = (decorator: any) => decorator ?? (() => {});

  @RpcHandler(parts.handler)
  class UsersRpc {
    @RpcMethod(parts.method)
    @unless(parts.with)
    find(@unless(parts.param) id: number) {
      return id;
    }
  }
  return UsersRpc;
}

describe('the start stops, naming the method and the fix, for', () => {
  it('two methods with one name', async () => {
    expect(await failureOf(DemoRpc, usersRpc({ method: 'sum' }))).toMatch(
      /DemoRpc\.sum and UsersRpc\.find are both named "sum"\. Rename/,
    );
    expect(await failureOf(DemoRpc, usersRpc({ method: { name: 'sum', overload: true } }))).toMatch(/mark both/);
  });

  it('a handler that two modules provide', async () => {
    @Module({ providers: [DemoRpc] })
    class Other {}
    expect(await startFailure({ imports: [Other], providers: [DemoRpc] })).toMatch(
      /DemoRpc\.subtract .* provided twice/,
    );
  });

  it('overloads that cannot be told apart', async () => {
    @RpcHandler()
    class PagesRpc {
      @RpcMethod({ name: 'find', overload: true })
      page(id: number, size = 1) {
        return id * size;
      }
    }
    expect(await failureOf(PagesRpc, usersRpc({ method: { overload: true } }))).toMatch(
      /PagesRpc\.page and UsersRpc\.find of "find" cannot be told apart/,
    );
  });

  it.each([{ handler: 'rpc' }, { method: 'rpc.find' }])('a name under rpc.: %j', async (parts) => {
    expect(await failureOf(usersRpc(parts))).toMatch(/UsersRpc\.find is named "rpc\.find", but JSON-RPC reserves/);
  });

  class Absent {}

  @Injectable()
  class Needy implements CanActivate {
    constructor(readonly absent: Absent) {}

    canActivate() {
      return true;
    }
  }

  it.each([
    ['guard', { with: UseGuards(Needy) }],
    ['interceptor', { with: UseInterceptors(Needy) }],
    ['pipe', { with: UsePipes(Needy) }],
    ['pipe', { param: RpcParam(Needy as any) }],
    ['filter', { with: UseFilters(Needy) }],
  ])('a %s that cannot be resolved', async (kind, parts) => {
    const message = await failureOf({ provide: 'users', useValue: new (usersRpc(parts))() });
    expect(message).toMatch(
      new RegExp(`The ${kind} Needy of UsersRpc.find cannot be resolved. Make what it injects available.*Absent`, 's'),
    );
  });

  it('a guard that is none', async () => {
    expect(await failureOf(usersRpc({ with: UseGuards(Absent) }))).toMatch(
      /The guard Absent of UsersRpc\.find .* canActivate\(\)/,
    );
  });

  it('a parameter whose name cannot be read', async () => {
    @RpcHandler()
    class UsersRpc {
      @RpcMethod()
      create({ name }: UserDto) {
        return name;
      }
    }
    expect(await failureOf(UsersRpc)).toMatch(/parameter 1 of UsersRpc\.create cannot be read .* @RpcParam\('name'\)/);
  });

  it('params that contradict each other', async () => {
    @RpcHandler()
    class Twins {
      @RpcMethod()
      add(@RpcParam('b') a: number, b: number) {
        return a + b;
      }
    }

    @RpcHandler()
    class Whole {
      @RpcMethod()
      add(@RpcParams() user: UserDto, count: number) {
        return [user, count];
      }
    }

    @RpcHandler()
    class Both {
      @RpcMethod()
      add(@RpcParam() @Headers('a') a: string) {
        return a;
      }
    }
    expect(await failureOf(Twins)).toMatch(/Twins\.add has two params named "b"/);
    expect(await failureOf(Whole)).toMatch(/Whole\.add takes all params with @RpcParams\(\), and has other params too/);
    expect(await failureOf(Both)).toMatch(/Parameter 1 of Both\.add is both a param and injected/);
  });

  it('an RpcCall that callers would supply', async () => {
    @RpcHandler()
    class UsersRpc {
      @RpcMethod()
      me(call: RpcCall) {
        return call.id;
      }
    }
    expect(await failureOf(UsersRpc)).toMatch(/"call" of UsersRpc\.me is an RpcCall\. Mark it with @RpcContext\(\)/);
  });

  it('an override whose parameter decorators would be passed over', async () => {
    class Child extends usersRpc({}) {
      override find(@Headers('x-id') id: number) {
        return id;
      }
    }
    expect(await failureOf(Child)).toMatch(/Child\.find overrides an RPC method .* @RpcMethod\(\)/);
  });

  it.each([
    [{ handler: { expose: 'public' } }, `@RpcHandler on UsersRpc: "expose" must be 'all', not 'public'`],
    [{ handler: Absent }, '@RpcHandler on UsersRpc: "contract" must be a class under @RpcContract'],
    [
      { handler: { endpoint: 'admin' } },
      `UsersRpc is a handler of the endpoint "admin", but the app has only one without a name. Correct`,
    ],
    [{ method: { timout: 5 } }, '@RpcMethod on UsersRpc.find: there is no option "timout". Use one of: name,'],
    [{ method: { timeout: 0 } }, '@RpcMethod on UsersRpc.find: "timeout" must be a number of milliseconds above 0'],
    [{ param: RpcParam({ type: 'number' as any }) }, 'Parameter 1 of UsersRpc.find: "type" must be a class'],
    [{ param: RpcParam({ schema: {} as any }) }, 'Parameter 1 of UsersRpc.find: "schema" must be a Standard Schema'],
    [{ with: RpcThrows(TypeError) }, '@RpcThrows(TypeError) on UsersRpc.find has no code. Write'],
    [{ with: RpcThrows(TypeError, { code: 1.5 }) }, '@RpcThrows on UsersRpc.find: "code" must be an integer'],
  ])('a wrong option of a decorator: %#', async (parts, message) => {
    expect(await failureOf(usersRpc(parts))).toContain(message);
  });

  it('a handler that disagrees with its contract', async () => {
    const contract = (find: object) => {
      @RpcContract({ methods: { find } })
      abstract class UsersApi {}
      return UsersApi;
    };

    @RpcHandler(contract({}))
    class Early {
      @RpcMethod()
      find(@RpcContext() call: RpcCall, id: number) {
        return [call, id];
      }
    }
    expect(await failureOf(usersRpc({ handler: contract({ params: ['userId'] }) }))).toContain(
      'UsersRpc.find takes the params (id), but UsersApi.find sends (userId)',
    );
    expect(await failureOf(usersRpc({ handler: contract({}), method: 'get' }))).toContain(
      'UsersRpc.find is served as "get", but UsersApi calls it "find"',
    );
    expect(await failureOf(usersRpc({ handler: contract({ subscription: true }) }))).toContain(
      'UsersRpc.find and UsersApi disagree',
    );
    expect(await failureOf(Early)).toContain('Parameter 1 of Early.find is injected. Move it after');
  });
});

describe('the start stops for a wrong set-up of the module:', () => {
  it.each<[any, string]>([
    [{ paht: 'x' }, 'JsonRpcModule: there is no option "paht". Use one of: path,'],
    [{ path: true }, '"path" must be a string, or false, not true'],
    [{ emptyStatus: 404 }, '"emptyStatus" must be 200 or 202 or 204, not 404'],
    [{ params: { extra: 'drop' } }, `under "params": "extra" must be 'reject' or 'ignore', not 'drop'`],
    [{ limits: { maxBatchSize: '10' } }, 'under "limits": "maxBatchSize" must be a whole number above 0'],
    [{ limits: { maxBatch: 10 } }, 'under "limits": there is no option "maxBatch"'],
    [{ validation: { transform: true } }, 'under "validation": there is no option "transform"'],
    [{ json: { parse: JSON.parse } }, '"json" must be an object with parse and stringify'],
    [{ exclude: 'debug.*' }, '"exclude" must be an array'],
    [{ transports: [() => {}] }, 'a transport, such as webSocket()'],
    [{ name: '' }, '"name" must be a string that is not empty'],
  ])('%j', async (rpc, message) => {
    expect(await startFailure({ rpc })).toContain(message);
  });

  it('two imports with one name, or at one path', async () => {
    expect(await startFailure({ imports: [JsonRpcModule.forRoot({ path: 'b' })] })).toContain(
      'JsonRpcModule is imported twice',
    );
    expect(await startFailure({ imports: [JsonRpcModule.forRoot({ name: 'admin' })] })).toMatch(
      /are both at \/rpc\. Give one another path/,
    );
  });

  it('a handler without an endpoint where each has a name', async () => {
    expect(await startFailure({ rpc: { name: 'admin' } as any, providers: [DemoRpc] })).toContain(
      'DemoRpc is a handler of the endpoint without a name, but the app has only "admin"',
    );
  });

  it('an option on the wrong side of useFactory', async () => {
    expect(() => JsonRpcModule.forRootAsync({ useFactory: () => ({}), path: 'x' } as any)).toThrow(
      'return "path" from useFactory',
    );
    const imports = [JsonRpcModule.forRootAsync({ useFactory: () => ({ name: 'admin' }) as any })];
    expect(await startFailure({ rpc: false, imports })).toContain('"name" cannot come from useFactory');
  });
});

it('refuses a decorator in the wrong place as the class is defined', () => {
  const descriptor = { value() {} };
  expect(() => RpcMethod()(DemoRpc, 'make', descriptor)).toThrow('DemoRpc.make cannot be an RPC method');
  expect(() => RpcSubscription()(DemoRpc.prototype, 'size', { get: () => 1 })).toThrow(
    'DemoRpc.size cannot be an RPC method',
  );
  expect(() => usersRpc({ param: RpcParam(z.number() as any) })).toThrow(
    'UsersRpc.find passes a schema as a pipe. Write { schema }',
  );
});

describe('the start-up log', () => {
  it('lists each method and the route, and warns of nothing in a sound app', async () => {
    const { log } = await startApp({ providers: [usersRpc({ handler: 'users' })] });
    expect(log.logs).toEqual(
      expect.arrayContaining(['Mapped {users.find} method to UsersRpc.find', 'Mapped {/rpc, POST} route']),
    );
    expect(log.warnings).toEqual([]);
  });

  it('warns of an endpoint with no methods, and of a class that lacks @RpcHandler', async () => {
    class Forgotten {
      @RpcMethod()
      find() {}
    }
    const { log } = await startApp({ providers: [Forgotten] });
    expect(log.warnings).toEqual([
      expect.stringContaining('Forgotten has an @RpcMethod, but is not served'),
      expect.stringContaining('JsonRpcModule has no methods'),
    ]);
  });

  it('warns of a handler that lacks @RpcMethod, among others that serve', async () => {
    @RpcHandler('bare')
    class Bare {
      find() {}
    }
    @RpcHandler({ namespace: 'open', expose: 'all' })
    class Open {
      find() {}
    }
    @RpcHandler('feed')
    class Feed {
      @RpcSubscription()
      async *watch() {}
    }
    @RpcHandler('heir')
    class Heir extends Feed {}

    const { log } = await startApp({ providers: [Bare, Open, Feed, Heir] });
    expect(log.warnings).toEqual(['Bare is an @RpcHandler, but serves nothing. Mark its methods with @RpcMethod().']);
  });

  it('lists the params that nothing checks in one warning', async () => {
    class NoRules {}

    @RpcHandler()
    class LooseRpc {
      @RpcMethod()
      first(_union: string | number, _checked: UserDto, _shape: { a: 1 }) {}

      @RpcMethod()
      second(
        _dto: NoRules,
        @RpcParam({ type: Object }) _meant: unknown,
        @RpcParam({ schema: z.any() }) _schema: unknown,
      ) {}
    }
    const { log } = await startApp({ providers: [LooseRpc] });
    expect(log.warnings).toEqual([expect.stringContaining(': first(_union, _shape), second(_dto). ')]);
  });
});
