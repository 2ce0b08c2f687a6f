import { Controller, type MiddlewareConsumer, Module, RequestMethod } from '@nestjs/common';
import { JsonRpcController, webSocket } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { webSocketPeer } from '../connections/peers.js';
import { ADAPTERS, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

const SUM = request('sum', [1, 2]);

@Controller('tenants/:tenant/rpc')
class TenantRpc extends JsonRpcController {}

@Module({})
class LockModule {
  configure(consumer: MiddlewareConsumer) {
    const lock = ({ headers }: any, response: any, next: () => void) =>
      headers.key ? next() : response.writeHead(401).end();
    consumer.apply(lock).forRoutes({ path: 'rpc', method: RequestMethod.POST });
  }
}

describe.each(ADAPTERS)('a slash at the end of the path on %s', (adapter) => {
  it("reaches the endpoint's route and a controller's", async () => {
    const app = await startApp({ adapter, providers: [DemoRpc], controllers: [TenantRpc] });
    for (const path of ['/rpc/', '/rpc/?a=b/', '/tenants/a/rpc/']) {
      expect((await app.post(SUM, {}, path)).body.result).toBe(3);
      expect((await app.post('{', {}, path)).body.error.code).toBe(-32700);
    }
  });

  it('reaches the docs, whose links still lead to the documents', async () => {
    const app = await startApp({ adapter, providers: [DemoRpc], rpc: { docs: { ui: ({ openRpc }) => openRpc } } });
    const link = await (await fetch(`${app.url}/docs/`)).text();
    expect(new URL(link, `${app.url}/docs/`).pathname).toBe('/rpc/openrpc.json');
    expect((await fetch(`${app.url}/openrpc.json/`)).status).toBe(200);
  });

  it('passes the middleware of the exact path, in a POST and in an upgrade', async () => {
    const rpc = { transports: [webSocket({ middleware: true })] };
    const app = await startApp({ adapter, providers: [DemoRpc], imports: [LockModule], rpc });
    expect((await app.post(SUM, {}, '/rpc/')).status).toBe(401);
    await expect(webSocketPeer(`${app.url}/`)).rejects.toThrow('401');
    const peer = await webSocketPeer(`${app.url}/`, { headers: { key: 'k' } });
    expect(await peer.call('sum', [1, 2])).toMatchObject({ result: 3 });
  });
});

it("leaves Fastify's other routes as they are, and one of the app's own at the path with the slash", async () => {
  const configure = (nest: any) => {
    const fastify = nest.getHttpAdapter().getInstance();
    fastify.get('/rpc/', async () => 'own').get('/other', async () => 'other');
  };
  const app = await startApp({ adapter: 'fastify', providers: [DemoRpc], configure });
  expect(await (await fetch(`${app.url}/`)).text()).toBe('own');
  expect((await fetch(`${app.origin}/other/`)).status).toBe(404);
  const injected = await (app.app as any).inject({ method: 'POST', url: '/rpc/', payload: SUM });
  expect(injected.json().result).toBe(3);
});
