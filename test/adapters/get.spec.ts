import { type ExecutionContext, Header, NotFoundException, UseGuards } from '@nestjs/common';
import { RpcHandler, RpcMethod, RpcParam, type RpcServerOptions } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { type Adapter, ADAPTERS, notification, request, startApp } from '../support/apps.js';

@RpcHandler()
class ShelfRpc {
  readonly changes: unknown[] = [];

  @RpcMethod({ safe: true })
  echo(@RpcParam({ type: Object }) value: unknown = 'nothing') {
    return value;
  }

  @RpcMethod({ safe: true })
  @Header('Cache-Control', 'max-age=60')
  async price(sku: string) {
    if (sku !== 'tea') throw new NotFoundException();
    return 3;
  }

  @RpcMethod({ safe: true })
  @UseGuards({ canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().headers.key === 'k' })
  secret() {
    return 'open';
  }

  @RpcMethod()
  clear() {
    this.changes.push('clear');
  }

  @RpcMethod({ name: 'stock', overload: true })
  setStock(count: number) {
    this.changes.push(count);
  }

  @RpcMethod({ name: 'stock', overload: true, safe: true })
  stockOf(sku: string) {
    return sku.length;
  }
}

async function start(adapter?: Adapter, rpc: RpcServerOptions = {}) {
  const app = await startApp({ adapter, rpc: { get: true, ...rpc }, providers: [ShelfRpc] });
  const get = async (query: string, headers?: Record<string, string>) => {
    const response = await fetch(`${app.url}?${query}`, { headers });
    const text = await response.text();
    return { status: response.status, cache: response.headers.get('cache-control'), text, ...JSON.parse(text) };
  };
  return { app, get, changes: app.app.get(ShelfRpc).changes };
}

describe.each(ADAPTERS)('get on %s', (adapter) => {
  it('serves safe methods behind their guards and validation', async () => {
    const { get } = await start(adapter);
    expect(await get('method=echo&params=["né"]&id=1')).toMatchObject({ status: 200, id: 1, result: 'né' });
    expect((await get('method=secret')).error.code).toBe(403);
    expect((await get('method=secret', { key: 'k' })).result).toBe('open');
    expect((await get('method=price&params={"sku":1}')).error.code).toBe(-32602);
  });

  it('forbids caching unless the method allows it, and always for an error', async () => {
    const { get } = await start(adapter);
    expect((await get('method=echo')).cache).toBe('no-store');
    expect((await get('method=price&params=["tea"]')).cache).toBe('max-age=60');
    expect(await get('method=price&params=["gin"]')).toMatchObject({ cache: 'no-store', error: { code: 404 } });
    expect((await get('')).cache).toBe('no-store');
  });

  it('neither runs nor reveals a method or an overload that is not safe', async () => {
    const { app, get, changes } = await start(adapter);
    const missing = await get('method=missing');
    expect(missing.error.code).toBe(-32601);
    for (const method of ['clear', 'rpc.unsubscribe']) expect(await get(`method=${method}`)).toEqual(missing);
    await fetch(`${app.url}?method=clear`, { method: 'HEAD' });
    expect((await get('method=stock&params=["tea"]')).result).toBe(3);
    expect(await get('method=stock&params=[5]')).toEqual(await get('method=stock&params=[true]'));
    expect((await get('method=echo&params=[],"method":"clear"')).error.code).toBe(-32700);
    expect(changes).toEqual([]);
  });

  it('is off by default', async () => {
    const { get } = await start(adapter, { get: undefined });
    expect((await get('method=echo')).status).toBe(405);
  });
});

describe('the query of a GET', () => {
  it.each([
    ['id=12345678901234567890', '12345678901234567890'],
    ['id="7"', '"7"'],
    ['id=a"b', '"a\\"b"'],
    ['id=007', '"007"'],
    ['_=1', 'null'],
  ])('gives %s the id %s', async (query, id) => {
    const { get } = await start();
    expect((await get(`method=echo&${query}`)).text).toBe(`{"jsonrpc":"2.0","id":${id},"result":"nothing"}`);
  });

  it('takes params in Base64', async () => {
    const { get } = await start();
    for (const encoding of ['base64', 'base64url'] as const) {
      const params = Buffer.from('{"value":">>>???é"}').toString(encoding);
      expect((await get(`method=echo&params=${params}`)).result).toBe('>>>???é');
    }
  });

  it.each([
    ['params=[]', { code: -32600 }],
    ['method=echo&method=clear', { code: -32600 }],
    ['method=echo&params=7', { code: -32600 }],
    ['method=echo&params=[', { code: -32700 }],
    ['method=echo&params=["%E9"]', { code: -32700 }],
    ['method=echo&params=[[[[1]]]]', { code: -32007, data: { limit: 4 } }],
    [`method=echo&params=["${'x'.repeat(99)}"]`, { code: -32007, data: { limit: 99 } }],
  ])('refuses %s', async (query, error) => {
    const { get } = await start(undefined, { limits: { maxDepth: 4, maxRequestBytes: 99 } });
    expect((await get(query)).error).toMatchObject(error);
  });
});

describe.each(ADAPTERS)('a whole request in a GET on %s', (adapter) => {
  async function startWhole(rpc?: RpcServerOptions) {
    const { app, changes } = await start(adapter, rpc);
    const send = async (message: unknown, headers?: Record<string, string>, name = 'json') => {
      const response = await fetch(`${app.url}?${name}=${encodeURIComponent(JSON.stringify(message))}`, { headers });
      const text = await response.text();
      return { status: response.status, cache: response.headers.get('cache-control'), body: text && JSON.parse(text) };
    };
    return { send, changes };
  }

  it('is served from json or data, behind guards, and cached as the method says', async () => {
    const { send } = await startWhole();
    for (const name of ['json', 'data']) {
      const { body } = await send(request('echo', ['é & a+b=100%'], 'x'), {}, name);
      expect(body).toEqual({ jsonrpc: '2.0', id: 'x', result: 'é & a+b=100%' });
    }
    expect((await send(request('secret'))).body.error.code).toBe(403);
    expect((await send(request('price', ['tea']))).cache).toBe('max-age=60');
    expect((await send(request('price', ['gin']))).cache).toBe('no-store');
  });

  it('runs only safe methods, in a batch, as a notification and in older versions too', async () => {
    const { send, changes } = await startWhole({ legacy: true, emptyStatus: 204, waitForNotifications: true });
    expect(await send(request('clear'))).toEqual(await send(request('missing')));
    expect(await send(notification('clear'))).toEqual({ status: 204, cache: 'no-store', body: '' });
    expect(await send(notification('price', ['tea']))).toEqual({ status: 204, cache: 'no-store', body: '' });
    const { body, cache } = await send([
      request('price', ['tea']),
      request('stock', [5]),
      notification('stock', [6]),
      { id: 1, method: 'clear' },
      { version: '1.1', method: 'clear' },
      { id: 1, method: 'stock', params: ['tea'] },
    ]);
    expect(body.map(({ result, error }: any) => result ?? error.code)).toEqual([3, -32602, -32601, -32601, 3]);
    expect([cache, changes]).toEqual(['no-store', []]);
  });

  it('follows references in an ordered batch, to safe overloads alone', async () => {
    const { send, changes } = await startWhole({ batchReferences: true });
    const stockOf = async (value: unknown) =>
      (await send([request('echo', [value], 1), request('stock', [{ $result: 1 }], 2)], { 'rpc-batch': 'sequential' }))
        .body[1];
    expect([(await stockOf('tea')).result, (await stockOf(5)).error.code, changes]).toEqual([3, -32602, []]);
  });
});

describe('json and data in a query', () => {
  const echo = JSON.stringify(request('echo', ['>>>???é']));

  it('may be in Base64, and keep an id digit for digit', async () => {
    const { get } = await start();
    expect((await get(`data=${Buffer.from(echo).toString('base64')}`)).result).toBe('>>>???é');
    expect((await get('json={"jsonrpc":"2.0","method":"echo","id":12345678901234567890}')).text).toContain('67890,');
  });

  it("are the app's own beside method", async () => {
    const { get } = await start();
    expect((await get(`method=echo&data=%&data=2&json=${echo}`)).result).toBe('nothing');
  });

  it.each([
    [`json=${echo}&data=${echo}`, -32600],
    [`json=${echo}&json=${echo}`, -32600],
    [`json=${echo}&params=[1]`, -32600],
    ['json={"id":1,"method":"echo"}', -32600],
    ['json=[]', -32600],
    ['json=', -32700],
    ['json={', -32700],
    ['json=["%E9"]', -32700],
    ['json=["100%"]', -32700],
    ['json=[1,2,3]', -32010],
    [`json=["${'x'.repeat(99)}"]`, -32007],
  ])('refuses %s', async (query, code) => {
    const { get } = await start(undefined, { limits: { maxBatchSize: 2, maxRequestBytes: 99 } });
    expect(await get(query)).toMatchObject({ status: 200, cache: 'no-store', error: { code } });
  });
});
