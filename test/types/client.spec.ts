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
import type { NamedType, TypeNode } from '../../lib/protocol/types-file/format.js';
import { clientOf, failureOf, httpPair, httpServer, ok } from '../client/servers.js';
import { startApp } from '../support/apps.js';
import {
  arrayOf,
  BIGINT,
  BYTES,
  DATE,
  literal,
  mapOf,
  method,
  NULL,
  NUMBER,
  object,
  ref,
  setOf,
  STRING,
  typesFile,
  UNDEFINED,
  union,
  UNKNOWN,
} from './nodes.js';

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
  abstract get(): Promise<unknown>;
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

/** What a proxy gives for a result of this type. */
async function received(type: TypeNode, json: unknown, named?: NamedType[]) {
  const options = { types: typesFile('ShopApi', [method('get', {}, type)], named) };
  const { client } = await httpPair((body) => ok(body, json), options);
  return client.proxy(ShopApi).get();
}

const EVENT = union(object({ type: literal('paid'), at: DATE }), object({ type: literal('noted'), at: STRING }));

describe('a result under types', () => {
  it.each<[string, TypeNode, unknown, unknown]>([
    ['a safe number as a bigint', BIGINT, 7, 7n],
    ['a date with an offset', DATE, '2030-01-31T13:00:00+01:00', DAY],
    ['null as undefined', union(STRING, UNDEFINED), null, undefined],
    ['null as itself where the type has it', union(DATE, NULL, UNDEFINED), null, null],
    ['nothing for void', UNDEFINED, null, undefined],
    ['an optional element', { kind: 'tuple', items: [STRING, NUMBER], required: 1 }, ['a', null], ['a', undefined]],
    ['what a toJSON gives', { kind: 'toJSON', of: object({ at: DATE }) }, { at: ISO }, { at: DAY }],
    ['members that it does not know', object({ at: DATE }), { at: ISO, more: ISO }, { at: DAY, more: ISO }],
    [
      'only the keys of an index',
      object({}, { others: DATE, keyPattern: '^\\d$' }),
      { 1: ISO, a: 1 },
      { 1: DAY, a: 1 },
    ],
    ['text where that needs no conversion', union(DATE, STRING), ISO, ISO],
    ['a number where that needs none', union(BIGINT, NUMBER), 7, 7],
    ['a date or a bigint by its text', arrayOf(union(DATE, BIGINT)), [ISO, '7'], [DAY, 7n]],
    ['a branch by its literal', EVENT, { type: 'paid', at: ISO }, { type: 'paid', at: DAY }],
    ['a branch by its elements', union(arrayOf(NUMBER), arrayOf(DATE)), [ISO], [DAY]],
    [
      'a branch by its required members',
      union(object({ at: STRING, by: STRING }), object({ at: DATE })),
      { at: ISO },
      { at: DAY },
    ],
    [
      'the branch that knows most members',
      union(object({ id: NUMBER }), object({ id: NUMBER, at: DATE })),
      { id: 1, at: ISO },
      { id: 1, at: DAY },
    ],
    [
      'unchecked what needs no conversion',
      object({ id: NUMBER, at: DATE }),
      { id: 'x', at: ISO },
      { id: 'x', at: DAY },
    ],
  ])('gives %s', async (_name, type, json, expected) => {
    expect(await received(type, json)).toStrictEqual(expected);
  });

  it.each<[TypeNode, unknown, string]>([
    [DATE, '1', 'it must be an ISO 8601 date'],
    [DATE, '2030-02-30T00:00:00Z', 'it must be an ISO 8601 date'],
    [union(DATE, NULL), 5, 'it must be an ISO 8601 date'],
    [BIGINT, '1.5', 'it must be an integer'],
    [BIGINT, '', 'it must be an integer'],
    [BIGINT, 2 ** 53, 'it must be an integer'],
    ...['AAA', 'AA A', 'A===', 'AA=A', 'AA-_', 'AAAé'].map((text): [TypeNode, unknown, string] => [
      BYTES,
      text,
      'it must be Base64',
    ]),
    [setOf(STRING), 'abc', 'it must be an array'],
    [mapOf(STRING), [], 'it must be an object'],
    [object({ at: DATE }), null, 'it must be an object'],
    [arrayOf(object({ 'a/b': DATE })), [{ 'a/b': ISO }, {}], '/1/a~1b must be an ISO 8601 date'],
    [{ kind: 'tuple', items: [STRING, DATE], required: 2 }, ['a'], 'it must have 2 or more elements'],
    [EVENT, { type: 'paid', at: 'soon' }, '/at must be an ISO 8601 date'],
    [EVENT, { type: 'other' }, 'it must be one of the types of its union'],
    [union(object({ at: NUMBER }), object({ at: DATE })), { at: 'soon' }, '/at must be an ISO 8601 date'],
  ])('fails its call where it cannot be revived (%#)', async (type, json, message) => {
    await expect(received(type, json)).rejects.toThrow(`The result of ShopApi.get does not fit its type: ${message}`);
  });

  it('picks branches in time where a recursive union tells them apart only at the bottom', async () => {
    const link = (at: TypeNode) => object({ 'next?': ref('Link'), at });
    let json: object = { at: ISO };
    let expected: object = { at: DAY };
    for (let depth = 0; depth < 200; depth++) {
      json = { next: json, at: ISO };
      expected = { next: expected, at: DAY };
    }
    const named = [{ name: 'Link', type: union(link(NUMBER), link(DATE)) }];
    expect(await received(ref('Link'), json, named)).toEqual(expected);
  });

  it('carries megabytes of bytes', async () => {
    const bytes = randomBytes(6_000_001);
    const result = await received({ kind: 'bytes', isBuffer: true }, bytes.toString('base64'));
    expect(Buffer.isBuffer(result) && result.equals(bytes)).toBe(true);
    const { client } = await httpPair(undefined, { types });
    expect(await client.proxy(ShopApi).put(bytes)).toEqual([bytes.toString('base64')]);
  });

  it("becomes the contract's class, whose transforms see JSON", async () => {
    const { client } = await httpPair((body) => ok(body, [{ code: 'a', due: ISO, tags: ['x'] }]), { types });
    const [order] = await client.proxy(ShopApi).orders();
    expect(order).toBeInstanceOf(Order);
    expect(order).toEqual({ code: 'A', due: new Date('2031-01-31T12:00:00Z'), tags: new Set(['x']) });
  });

  it('leaves the JSON that an interceptor keeps as it was', async () => {
    const cached = { at: ISO };
    const options = { types: typesFile('ShopApi', [method('get', {}, object({ at: DATE }))]) };
    const { client } = await httpPair(undefined, { ...options, interceptors: [() => cached] });
    expect(await client.proxy(ShopApi).get()).toEqual({ at: DAY });
    expect(cached).toEqual({ at: ISO });
  });
});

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
    const shop = clientOf({ transport: { takesValues: true, send }, types }).proxy(ShopApi);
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
