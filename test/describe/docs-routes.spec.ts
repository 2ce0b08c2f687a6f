import { type ExecutionContext, UnauthorizedException, UseGuards, VersioningType } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import type { RpcServerOptions } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, type AppSetup, startApp } from '../support/apps.js';
import { OrdersRpc, Public, TOKEN, TokenGuard } from './shop.js';

const FILES = ['docs', 'openrpc.json', 'openapi.json'];
const guard = { provide: APP_GUARD, useClass: TokenGuard };
const all = (status: number) => FILES.map(() => status);

describe.each(ADAPTERS)('the docs routes on %s', (adapter) => {
  async function start(rpc: RpcServerOptions, setup: AppSetup = {}) {
    const app = await startApp({ adapter, rpc, providers: [OrdersRpc, guard], ...setup });
    const get = (path: string, headers = {}) => fetch(app.origin + path, { headers });
    const statuses = (headers = {}, base = '/rpc') =>
      Promise.all(FILES.map(async (file) => (await get(`${base}/${file}`, headers)).status));
    return { app, get, statuses };
  }

  it('are off by default', async () => {
    expect(await (await start({ openRpc: true })).statuses(TOKEN)).toEqual(all(404));
  });

  it('stand behind the global guards, even where rpc.discover is excluded', async () => {
    const { get, statuses } = await start({ openRpc: true, docs: true, exclude: ['rpc.*'] });
    expect([await statuses(), await statuses(TOKEN)]).toEqual([all(401), all(200)]);
    for (const path of ['docs', 'docs?asset=', 'docs?asset=docs', 'openapi.json?asset=1']) {
      expect(await (await get(`/rpc/${path}`)).text()).not.toContain('orders');
    }
    expect((await get('/rpc/openrpc.json', TOKEN)).headers.get('cache-control')).toBe('no-store');
  });

  it('follow the decorators of rpc.discover, and give its document', async () => {
    const open = await start({ openRpc: { decorators: [Public()] }, docs: true });
    expect(await open.statuses()).toEqual(all(200));
    expect(await (await open.get('/rpc/openrpc.json')).json()).toEqual((await open.app.call('rpc.discover')).result);
    const shut = await start({ openRpc: { decorators: [UseGuards({ canActivate: () => false })] }, docs: true });
    expect(await shut.statuses(TOKEN)).toEqual(all(403));
  });

  it('take guards of their own in place of all others, which may ask for a password', async () => {
    class BasicGuard {
      canActivate(context: ExecutionContext) {
        const http = context.switchToHttp();
        if (http.getRequest().headers.authorization === 'Basic eDp5') return true;
        http.getResponse().setHeader('WWW-Authenticate', 'Basic');
        throw new UnauthorizedException();
      }
    }
    const { app, get, statuses } = await start({ openRpc: true, docs: { guards: [BasicGuard] } });
    expect([await statuses(TOKEN), await statuses({ authorization: 'Basic eDp5' })]).toEqual([all(401), all(200)]);
    expect((await get('/rpc/docs')).headers.get('www-authenticate')).toBe('Basic');
    expect((await app.call('rpc.discover')).error.code).toBe(401);
  });

  it('stay shut, and keep the cause to the log, where a guard fails', async () => {
    const { app, get } = await start({
      docs: { guards: [{ canActivate: () => Promise.reject(new Error('db down')) }] },
    });
    const response = await get('/rpc/docs');
    expect([response.status, (await response.text()).includes('db down')]).toEqual([500, false]);
    expect(app.log.errors.join()).toContain('db down');
  });

  it('move with their path, the prefix and the version, and point calls at the endpoint', async () => {
    const configure = (nest: any) => nest.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI });
    const { get, statuses } = await start({ version: ['1', '2'], docs: { path: '/help/', guards: [] } }, { configure });
    expect([await statuses({}, '/api/v2/help'), await statuses({}, '/api/v2/rpc')]).toEqual([all(200), all(404)]);
    const { paths }: any = await (await get('/api/v2/help/openapi.json')).json();
    expect(Object.keys(paths)[0]).toBe('/api/v2/rpc#orders.create');
  });

  it('serve another viewer', async () => {
    const { get, statuses } = await start({ docs: { ui: ({ openApi }) => `<redoc spec-url="${openApi}"></redoc>` } });
    expect(await (await get('/rpc/docs', TOKEN)).text()).toBe('<redoc spec-url="openapi.json"></redoc>');
    expect(await statuses()).toEqual(all(401));
  });
});
