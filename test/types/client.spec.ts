import 'reflect-metadata';
import { randomBytes } from 'node:crypto';
import { Test } from '@nestjs/testing';
import { Transform } from 'class-transformer';
import {
  JsonRpcClientModule,
  RpcContract,
  RpcHandler,
  RpcMethod,
  RpcSubscription,
  webSocket,
  withOptions,
} from 'nestjs-jsonrpc';
import { createTestClient } from 'nestjs-jsonrpc/testing';
import { concat, lastValueFrom, NEVER, type Observable, of, tap } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RpcClient as BrowserClient } from '../../lib/client.browser.js';
import { clientOf, failureOf, httpPair, httpServer, ok } from '../client/servers.js';
import { startApp } from '../support/apps.js';
import { arrayOf, BIGINT, DATE, method, object, setOf, STRING, typesFile, UNDEFINED, union, UNKNOWN } from './nodes.js';

const ISO = '2030-01-31T12:00:00.000Z';
const DAY = new Date(ISO);

class Order {
  @Transform(({ value }) => value.toUpperCase()) code!: string;
  @Transform(({ value }) => new Date(value.replace('2030', '2031'))) due!: Date;
  tags!: Set<string>;
}

@RpcContract({
  methods: {
    named: { params: [{ header: 'x-since' }, 'id', 'tags'] },
    orders: { result: [Order] },
    watch: { subscription: true },
    log: { notification: true },
  },
})
abstract class ShopApi {
  abstract put(...values: unknown[]): Promise<unknown>;
  abstract next(id: bigint): Promise<bigint>;
  abstract named(since: Date, id: bigint, tags?: Set<string>): Promise<void>;
  abstract orders(): Promise<Order[]>;
  abstract watch(from: bigint): Observable<bigint>;
  abstract log(id: bigint): Promise<Date>;
  abstract added(): Promise<void>;
}

const ORDER = object({ code: STRING, due: DATE, tags: setOf(STRING), paid: DATE }, { className: 'Order' });
const types = typesFile('ShopApi', [
  method('put', { '...values': arrayOf(union(BIGINT, UNKNOWN)) }, UNKNOWN),
  method('next', { id: BIGINT }, BIGINT),
  method('named', { since: DATE, id: BIGINT, 'tags?': setOf(STRING) }, UNDEFINED),
  method('orders', {}, arrayOf(ORDER)),
  method('watch', { from: BIGINT }, BIGINT),
  method('log', { id: BIGINT }, DATE),
]);

describe('arguments under types', () => {
  it('go as JSON, by position or by name, and as headers', async () => {
    const { client, seen } = await httpPair(undefined, { types });
    const shop = withOptions(client.proxy(ShopApi), { timeout: 5000 });
    const money = { toJSON: (key: string) => ({ key, cents: 5n }) };
    await shop.put(new Map([['__proto__', new Set([1n])]]), Buffer.from('hi'), { money, at: DAY }, undefined);
    await shop.named(DAY, 7n, undefined);
    expect(await shop.log(8n)).toBeUndefined();
    expect(seen.map(({ body }) => JSON.stringify(body.params))).toEqual([
      `[{"__proto__":["1"]},"aGk=",{"money":{"key":"money","cents":"5"},"at":"${ISO}"}]`,
      '{"id":"7"}',
      '["8"]',
    ]);
    expect(seen[1].headers['x-since']).toBe(ISO);
  });

  it('may be megabytes of bytes', async () => {
    const bytes = randomBytes(6_000_001);
    const { client } = await httpPair(undefined, { types });
    expect(await client.proxy(ShopApi).put(bytes)).toEqual([bytes.toString('base64')]);
  });

  it('fail alone in a batch, as results do', async () => {
    const { client } = await httpPair((calls) => calls.map((call: any) => ok(call, call.params[0])), { types });
    const loop = new Set<unknown>();
    loop.add({ toJSON: () => [loop] });
    const results = await client.batch(ShopApi, (shop) => [
      shop.put(loop),
      shop.added(),
      shop.next('x' as never),
      shop.next(1n),
    ]);
    expect(results.map((each) => (each.status === 'fulfilled' ? each.value : String(each.reason)))).toEqual([
      'TypeError: Converting circular structure to JSON',
      'Error: The types file is out of date: it lacks ShopApi.added. Run "npx nestjs-jsonrpc types".',
      expect.stringContaining('The result of ShopApi.next does not fit'),
      1n,
    ]);
  });

  it('keep their big integers and bytes for a transport that has such types', async () => {
    const send = vi.fn().mockRejectedValue(new Error('Not sent'));
    const shop = clientOf({ transport: { takesValues: true, carriesHeaders: false, send }, types }).proxy(ShopApi);
    await failureOf(shop.put(new Set([1n]), Uint8Array.of(1)));
    expect(send.mock.calls[0][0].message.params).toEqual([[1n], Uint8Array.of(1)]);
  });
});

@RpcHandler()
class ShopRpc {
  @RpcMethod()
  next(id: unknown) {
    return String(BigInt(id as string) + 1n);
  }

  @RpcSubscription()
  watch(from: unknown) {
    return concat(of(from, 'soon'), NEVER);
  }
}

describe('the option types', () => {
  it('gives the class that a contract names, whose transforms see JSON', async () => {
    const { client } = await httpPair((body) => ok(body, [{ code: 'a', due: ISO, tags: ['x'] }]), { types });
    const [order] = await client.proxy(ShopApi).orders();
    expect(order).toBeInstanceOf(Order);
    expect(order).toEqual({ code: 'A', due: new Date('2031-01-31T12:00:00Z'), tags: new Set(['x']) });
  });

  it('revives events, and ends a subscription at one that does not fit', async () => {
    const { port, server } = await startApp({ providers: [ShopRpc], rpc: { transports: [webSocket()] } });
    const shop = clientOf({ url: `ws://127.0.0.1:${port}/rpc`, types }).proxy(ShopApi);
    const events: bigint[] = [];
    const watched = shop.watch(5n).pipe(tap((event) => events.push(event)));
    await expect(lastValueFrom(watched)).rejects.toThrow('The result of ShopApi.watch does not fit');
    expect(events).toEqual([5n]);
    await vi.waitFor(() => expect(server.status().subscriptions).toBe(0));
    expect(await shop.next(1n)).toBe(2n);
  });

  it('works in the modules, the test client and the client for browsers', async () => {
    const { url, app } = await startApp({ providers: [ShopRpc] });
    const contracts = [ShopApi];
    const proxies = [createTestClient(app, { types }).proxy(ShopApi), new BrowserClient({ url, types }).proxy(ShopApi)];
    for (const module of [
      JsonRpcClientModule.register({ url, contracts, types }),
      JsonRpcClientModule.registerAsync({ contracts, useFactory: () => ({ url, types }) }),
    ]) {
      const consumer = await Test.createTestingModule({ imports: [module] }).compile();
      onTestFinished(() => consumer.close());
      proxies.push(consumer.get(ShopApi));
    }
    for (const shop of proxies) expect(await shop.next(2n ** 64n)).toBe(2n ** 64n + 1n);
  });

  it.each([
    [typesFile('OtherApi', []), 'it lacks ShopApi. Run "npx nestjs-jsonrpc types".'],
    [{ version: 2 }, 'The types file has format 2'],
    [null as never, 'The option "types" must be the rpcTypes'],
  ])('stops the start with a file that will not do (%#)', async (file, message) => {
    const { url } = await httpServer();
    const imports = [JsonRpcClientModule.register({ url, contracts: [ShopApi], types: file })];
    await expect(Test.createTestingModule({ imports }).compile()).rejects.toThrow(message);
    expect(() => clientOf({ url, types: file }).proxy(ShopApi)).toThrow(message);
  });
});
