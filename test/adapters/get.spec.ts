import { type ExecutionContext, Header, NotFoundException, UseGuards } from '@nestjs/common';
import { RpcHandler, RpcMethod, RpcParam, type RpcServerOptions } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { type Adapter, ADAPTERS, startApp } from '../support/apps.js';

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
