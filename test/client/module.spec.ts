import { inspect } from 'node:util';
import { Injectable, Module } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import {
  getRpcClientToken,
  InjectRpcClient,
  JsonRpcClientModule,
  RpcClient,
  RpcContract,
  type RpcClientCall,
  type RpcClientInterceptor,
} from 'nestjs-jsonrpc';
import { describe, expect, it, vi } from 'vitest';
import { httpServer, ok } from './servers.js';

@RpcContract('users')
abstract class UsersApi {
  abstract find(id: number): Promise<unknown>;
}

@RpcContract('stock')
abstract class StockApi {
  abstract count(): Promise<unknown>;
}

@Injectable()
class Config {
  token = 'from-config';
}

@Module({ providers: [Config], exports: [Config] })
class ConfigModule {}

@Injectable()
class Signer implements RpcClientInterceptor {
  constructor(private readonly config: Config) {}

  intercept(call: RpcClientCall, next: (call: RpcClientCall) => Promise<unknown>) {
    return next({ ...call, headers: { authorization: this.config.token } });
  }
}

const start = async (metadata: Parameters<typeof Test.createTestingModule>[0]) =>
  (await Test.createTestingModule(metadata).compile()).init();

describe('JsonRpcClientModule', () => {
  it('injects the contracts and clients of several services, each with its own options', async () => {
    const [first, second] = [await httpServer(), await httpServer((body) => ok(body, 3))];
    @Injectable()
    class Checkout {
      constructor(
        readonly users: UsersApi,
        readonly stock: StockApi,
        @InjectRpcClient() readonly plain: RpcClient,
        @InjectRpcClient('stock') readonly named: RpcClient,
      ) {}
    }
    const app = await start({
      imports: [
        JsonRpcClientModule.register({ url: first.url, contracts: [UsersApi] }),
        JsonRpcClientModule.registerAsync({
          name: 'stock',
          contracts: [StockApi],
          imports: [ConfigModule],
          inject: [Config],
          useFactory: async (config: Config) => ({ url: second.url, headers: { 'X-Token': config.token } }),
        }),
      ],
      providers: [Checkout],
    });
    const { users, stock, plain, named } = app.get(Checkout);
    expect(await Promise.all([users.find(7), stock.count(), plain.call('a', [1]), named.call('b')])).toEqual([
      [7],
      3,
      [1],
      3,
    ]);
    expect(first.seen.map(({ headers }) => headers['x-token'])).toEqual([undefined, undefined]);
    expect(second.seen.map(({ headers }) => headers['x-token'])).toEqual(['from-config', 'from-config']);
    expect(app.get(getRpcClientToken('stock'))).toBe(named);
    await app.close();
  });

  it('keeps two unnamed registrations apart', async () => {
    const [first, second] = [await httpServer((body) => ok(body, 1)), await httpServer((body) => ok(body, 2))];
    const app = await start({
      imports: [
        JsonRpcClientModule.register({ url: first.url, contracts: [UsersApi] }),
        JsonRpcClientModule.register({ url: second.url, contracts: [StockApi] }),
      ],
    });
    expect([await app.get(UsersApi).find(1), await app.get(StockApi).count()]).toEqual([1, 2]);
    await app.close();
  });

  it('sends nothing when a proxy is injected, awaited, printed or closed', async () => {
    const { url, seen } = await httpServer();
    const app = await start({ imports: [JsonRpcClientModule.register({ url, contracts: [UsersApi] })] });
    const users = await Promise.resolve(app.get(UsersApi));
    expect([inspect(users), JSON.stringify(users), `${users as any}`]).toEqual([
      'UsersApi {}',
      '{}',
      '[object Object]',
    ]);
    expect(users).toBeInstanceOf(UsersApi);
    await app.close();
    expect(seen).toEqual([]);
  });

  it('serves calls from shutdown hooks, and then closes its connections', async () => {
    const { url, seen } = await httpServer();
    @Injectable()
    class Leaver {
      constructor(private readonly users: UsersApi) {}
      beforeApplicationShutdown = () => this.users.find(1);
    }
    const app = await start({
      imports: [JsonRpcClientModule.register({ url, contracts: [UsersApi] })],
      providers: [Leaver],
    });
    await app.close();
    await vi.waitFor(() => expect(seen[0].socket.destroyed).toBe(true), 3000);
    await expect(app.get(UsersApi).find(2)).rejects.toThrow('The client is closed');
  });

  it.each(['a provider of the app', 'made from the imports'])(
    'injects into an interceptor class that is %s',
    async (how) => {
      const { url, seen } = await httpServer();
      const options = { url, interceptors: [Signer] };
      const app = await start(
        how === 'a provider of the app'
          ? { imports: [JsonRpcClientModule.register(options)], providers: [Config, Signer] }
          : { imports: [JsonRpcClientModule.registerAsync({ imports: [ConfigModule], useFactory: () => options })] },
      );
      await app.get(RpcClient).call('a');
      expect(seen[0].headers.authorization).toBe('from-config');
      await app.close();
    },
  );

  it('offers a global registration to every module', async () => {
    const { url } = await httpServer();
    @Module({ providers: [{ provide: 'found', inject: [UsersApi], useFactory: (users: UsersApi) => users.find(4) }] })
    class Feature {}
    const app = await start({
      imports: [JsonRpcClientModule.register({ url, contracts: [UsersApi], isGlobal: true }), Feature],
    });
    expect(app.get('found')).toEqual([4]);
    await app.close();
  });

  it('stops the start at a mistake, and names the fix', async () => {
    const url = 'http://127.0.0.1:1';
    expect(() => JsonRpcClientModule.register({ url, contracts: [Config] })).toThrow(
      'Config is not a contract. Put @RpcContract()',
    );
    await expect(start({ imports: [JsonRpcClientModule.register({})] })).rejects.toThrow(
      'give either "url" or "transport"',
    );
    await expect(start({ imports: [JsonRpcClientModule.register({ url, interceptors: [Signer] })] })).rejects.toThrow(
      'cannot make the interceptor Signer. Add it to the providers',
    );
    const misplaced = JsonRpcClientModule.registerAsync({ useFactory: () => ({ url, contracts: [UsersApi] }) });
    await expect(start({ imports: [misplaced] })).rejects.toThrow('"contracts" goes beside useFactory');
  });
});
