import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import { Controller, Injectable, Module, type ModuleMetadata, UseGuards } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import {
  getRpcClientToken,
  getRpcServerToken,
  JsonRpcClientModule,
  JsonRpcController,
  JsonRpcModule,
  RpcCall,
  RpcClient,
  RpcContract,
  RpcHandler,
  RpcMethod,
  RpcPubSub,
  RpcServer,
} from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

const url = 'http://127.0.0.1:1';
const start = (metadata: ModuleMetadata) => startApp({ rpc: false, ...metadata });
const injecting = (token: any) => [{ provide: 'consumer', inject: [token], useFactory: (found: unknown) => found }];

@RpcContract('users')
abstract class UsersApi {}

describe('a module that is imported as a bare class', () => {
  it('stops the start, and names the method to call', async () => {
    await expect(start({ imports: [JsonRpcModule] })).rejects.toThrow('Write imports: [JsonRpcModule.forRoot()]');
    await expect(start({ imports: [JsonRpcClientModule] })).rejects.toThrow('[JsonRpcClientModule.register({ url');
  });

  it('names it too where a provider misses the module first', async () => {
    await expect(start({ imports: [JsonRpcModule], providers: injecting(RpcServer) })).rejects.toThrow(
      'JsonRpcModule.forRoot()',
    );
    await expect(start({ imports: [JsonRpcClientModule], providers: injecting(UsersApi) })).rejects.toThrow(
      'JsonRpcClientModule.register(',
    );
  });

  it('does no harm beside a JsonRpcModule.forRoot()', async () => {
    @Module({ imports: [JsonRpcModule], providers: [DemoRpc] })
    class FeatureModule {}
    expect((await startApp({ imports: [FeatureModule] })).server.methods()).not.toEqual([]);
  });
});

describe("Nest's error for a missing provider", () => {
  it('says where contracts go, though the factory that returns them has not ended', async () => {
    const useFactory = () => sleep(20, { url, contracts: [UsersApi] });
    const imports = [JsonRpcClientModule.registerAsync({ useFactory })];
    const error = await start({ imports, providers: injecting(UsersApi) }).catch((thrown) => thrown);
    for (const text of [error.message, error.stack])
      expect(text).toMatch(/Nest can't resolve.*contracts: \[UsersApi\].*"contracts" goes beside useFactory/s);
  });

  it.each([
    [RpcServer, 'Add JsonRpcModule.forRoot() to the imports'],
    [RpcPubSub, 'Add JsonRpcModule.forRoot() to the imports'],
    [getRpcServerToken('admin'), "JsonRpcModule.forRoot({ name: 'admin' })"],
    [RpcClient, 'JsonRpcClientModule.register({ url })'],
    [getRpcClientToken('billing'), '"name" goes beside useFactory'],
    [RpcCall, '@RpcContext()'],
  ])('names the source of token %#', async (token, fix) => {
    await expect(start({ providers: injecting(token) })).rejects.toThrow(fix);
  });

  it('names the module that a JsonRpcController needs', async () => {
    @Controller('rpc')
    class OwnRpc extends JsonRpcController {}
    await expect(start({ controllers: [OwnRpc] })).rejects.toThrow('Add JsonRpcModule.forRoot() to the imports');
  });

  it("is left alone for the app's own tokens, and stops no optional dependency", async () => {
    class UsersService extends UsersApi {}
    for (const token of [UsersService, 'users', Symbol('users')])
      await expect(start({ providers: injecting(token) })).rejects.toThrow(/^(?!.*JsonRpc)Nest can't resolve/s);
    const { app } = await start({ providers: injecting({ token: UsersApi, optional: true }) });
    expect(app.get('consumer')).toBeUndefined();
  });
});

describe('an async registration', () => {
  it('needs a source of options', () => {
    expect(() => JsonRpcModule.forRootAsync({})).toThrow('For plain options, call forRoot()');
    expect(() => JsonRpcClientModule.registerAsync({ url } as never)).toThrow('For plain options, call register()');
  });

  it("warns of a client's option beside useFactory, which has no effect", async () => {
    const { log } = await start({});
    JsonRpcClientModule.registerAsync({ useFactory: () => ({ url }), name: 'a', timeout: 5 } as never);
    expect(log.warnings).toEqual([expect.stringContaining('registerAsync ignores "timeout"')]);
  });
});

describe('a lazy module', () => {
  @Injectable()
  class Deny {
    canActivate = () => false;
  }

  @RpcHandler('reports')
  class ReportsRpc {
    @RpcMethod()
    count() {
      return 3;
    }

    @RpcMethod()
    @UseGuards(Deny)
    erase() {}
  }

  @Module({ providers: [ReportsRpc] })
  class ReportsModule {}

  const lazyWarnings = async ({ log }: { log: { warnings: string[] } }) => {
    await nextTurn();
    return log.warnings.filter((line) => line.includes('lazily'));
  };
  const warning = expect.stringMatching(/^ReportsRpc .* not served\. Add that module to the imports.*server\.register/);

  it('gets one warning for a handler, however often it is loaded', async () => {
    const app = await startApp({ providers: [DemoRpc] });
    const load = () => app.app.get(LazyModuleLoader).load(() => ReportsModule);
    await Promise.all([load(), load()]);
    await load();
    expect(await lazyWarnings(app)).toEqual([warning]);
    expect((await app.call('reports.count')).error.code).toBe(-32601);
  });

  it('gets it too when a lifecycle hook loads it', async () => {
    const useFactory = (loader: LazyModuleLoader) => ({ onModuleInit: () => loader.load(() => ReportsModule) });
    const app = await startApp({ providers: [{ provide: 'hook', inject: [LazyModuleLoader], useFactory }] });
    expect(await lazyWarnings(app)).toEqual([warning]);
  });

  it('gets none if the handler is then registered, and its guards hold', async () => {
    const app = await startApp({});
    const moduleRef = await app.app.get(LazyModuleLoader).load(() => ReportsModule);
    await app.server.register(moduleRef.get(ReportsRpc));
    expect(await lazyWarnings(app)).toEqual([]);
    expect((await app.call('reports.count')).result).toBe(3);
    expect((await app.call('reports.erase')).error.code).toBe(403);
  });

  it('is served, with no warning, if it is loaded before the start', async () => {
    const app = await startApp({ configure: (nest) => nest.get(LazyModuleLoader).load(() => ReportsModule) });
    expect((await app.call('reports.count')).result).toBe(3);
    expect(await lazyWarnings(app)).toEqual([]);
  });

  it.each([false, {}] as const)('gets a warning for a JsonRpcModule of its own (first endpoint: %o)', async (rpc) => {
    const app = await startApp({ rpc });
    await app.app.get(LazyModuleLoader).load(() => JsonRpcModule.forRoot({ name: 'late', path: 'late' }));
    expect(await lazyWarnings(app)).toEqual([expect.stringMatching(/^JsonRpcModule "late" .* serves nothing/)]);
  });
});
