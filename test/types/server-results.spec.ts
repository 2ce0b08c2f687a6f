import { type CallHandler, ClassSerializerInterceptor } from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { RpcClient, RpcPubSub, webSocket } from 'nestjs-jsonrpc';
import { map } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startApp } from '../support/apps.js';
import { readAppTypes } from './app-types.js';
import { got, LooseRpc, ShopApi, ShopRpc } from './app/handlers.js';
import { type Everything, Status } from './app/model.js';

const types = await readAppTypes();
const EVERYTHING: Everything = {
  when: new Date(1e12),
  big: 2n ** 70n,
  tags: new Set(['a']),
  prices: new Map([['constructor', 5n]]),
  bytes: Uint8Array.of(1, 2, 255),
  pair: ['a', new Date(0)],
};
const ON_THE_WIRE = {
  when: '2001-09-09T01:46:40.000Z',
  big: '1180591620717411303424',
  tags: ['a'],
  prices: { other: '5' },
  bytes: 'AQL/',
  pair: ['a', '1970-01-01T00:00:00.000Z'],
};
const serializer = new ClassSerializerInterceptor(new Reflector());
const wrapper = { intercept: (_: unknown, next: CallHandler) => next.handle().pipe(map((data) => ({ data }))) };

async function start(rpc: object = {}, interceptors: unknown[] = []) {
  const app = await startApp({
    providers: [ShopRpc],
    rpc: { types, transports: [webSocket()], ...rpc },
    configure: (nest) => nest.useGlobalInterceptors(...interceptors),
  });
  const connect = (url: string) => {
    const client = new RpcClient({ url, types });
    onTestFinished(() => client.close());
    return client.proxy(ShopApi);
  };
  const resultOf = async (method: string, params?: unknown) => (await app.call(`shop.${method}`, params)).result;
  return { app, resultOf, shop: connect(app.url), live: connect(app.url.replace('http', 'ws')) };
}

describe('results by the types file', () => {
  it('arrive as they are typed, both ways', async () => {
    const { shop } = await start();
    expect(await shop.echo(EVERYTHING)).toEqual(EVERYTHING);
    expect(got.args).toEqual([EVERYTHING]);
    expect((await shop.list(new Date(5))).items[0].placedAt).toEqual(new Date(0));
    expect(got.args).toEqual([new Date(5)]);
    expect(await shop.maybe()).toBeUndefined();
    expect(await shop.stamp(Status.Paid)).toBe('paid');
    await expect(shop.stamp('lost' as Status)).rejects.toMatchObject({ code: -32602 });
  });

  it('are plain JSON for any other client, and whole without stripResults', async () => {
    const { resultOf } = await start();
    expect(await resultOf('echo', [ON_THE_WIRE])).toEqual(ON_THE_WIRE);
    expect(await resultOf('list')).toMatchObject({ items: [{ margin: 0.4 }], sql: 'select' });
  });

  it.each([false, true])(
    'are encoded after a serialiser and a wrapper, with stripResults: %s',
    async (stripResults) => {
      const { resultOf } = await start({ stripResults }, [wrapper, serializer]);
      expect(await resultOf('echo', [ON_THE_WIRE])).toEqual({ data: ON_THE_WIRE });
      expect((await resultOf('user')).data).not.toHaveProperty('passwordHash');
    },
  );

  it.each([
    ['alone', []],
    ['beside a serialiser', [serializer]],
  ])("have only the contract's members under stripResults, %s", async (_, interceptors) => {
    const { resultOf } = await start({ stripResults: true }, interceptors);
    const methods = ['list', 'user', 'named', 'document', 'payment', 'tree', 'forget'];
    expect(await Promise.all(methods.map((method) => resultOf(method)))).toEqual([
      { items: [{ id: 7, status: 'open', placedAt: '1970-01-01T00:00:00.000Z' }], total: 1 },
      { id: 1, first: 'Ada' },
      { id: 1, first: 'Ada', fullName: 'Ada Lovelace' },
      [{ id: 2, first: 'Grace' }],
      { kind: 'card', last4: '4242' },
      { name: 'a', children: [{ name: 'b', children: [] }] },
      null,
    ]);
  });

  it('strips, encodes and revives events, straight from a topic or through operators', async () => {
    const { app, live } = await start({ stripResults: true });
    const events: unknown[] = [];
    for (const source of [live.watch(), live.watch(), live.mapped()]) {
      const subscription = source.subscribe((event) => events.push(event));
      onTestFinished(() => subscription.unsubscribe());
    }
    await vi.waitFor(() => expect(app.server.status()).toMatchObject({ subscriptions: 3, calls: 0 }));
    await app.app.get(RpcPubSub).publish('totals', { total: 5n, secret: 's' });
    await vi.waitFor(() => expect(events).toEqual([{ total: 5n }, { total: 5n }, { total: 5n }]));
  });

  it("keep what a serialiser's transforms and methods read, and send none of it", async () => {
    const setup = { providers: [LooseRpc], rpc: { types, stripResults: true } };
    const app = await startApp({ ...setup, configure: (nest) => nest.useGlobalInterceptors(serializer) });
    expect((await app.call('loose.post')).result).toEqual({ id: 3, authorName: 'Ada', label: 'by Ada' });
    expect((await (await startApp(setup)).call('loose.post')).result).toEqual({ id: 3 });
  });

  it('are checked under validateResults', async () => {
    const app = await startApp({ providers: [LooseRpc, ShopRpc], rpc: { types, validateResults: true } });
    expect(await app.call('loose.wrong')).toMatchObject({ error: { code: -32603 } });
    expect(app.log.errors).toEqual([expect.stringContaining('id must be a number')]);
    expect((await app.call('shop.echo', [ON_THE_WIRE])).result).toEqual(ON_THE_WIRE);
    expect((await app.call('shop.document')).result).toHaveLength(1);
  });

  it('are described, with optional params and doc comments', async () => {
    const { app } = await start({ openRpc: true });
    const { methods, components } = (await app.call('rpc.discover')).result;
    expect(methods.find(({ name }: any) => name === 'shop.list')).toMatchObject({
      summary: 'Lists orders.',
      description: 'The newest come first.',
      params: [{ name: 'since', required: false, description: 'The earliest day.', schema: { format: 'date-time' } }],
      result: { schema: { $ref: '#/components/schemas/PageOrder' } },
    });
    expect(components.schemas.Order).toMatchObject({
      description: 'What a customer has bought.',
      required: ['id', 'status', 'placedAt'],
    });
  });
});
