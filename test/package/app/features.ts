// Runs in each fresh app, on that app's Nest and compiler: whatever in the server leans on Nest's internals.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { describe, it, type TestContext } from 'node:test';
import { Injectable, type INestApplication, Module, ValidationPipe, VersioningType } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { JsonRpcClientModule, JsonRpcModule, RpcClient, RpcContract, webSocket } from 'nestjs-jsonrpc';
import { createTestClient } from 'nestjs-jsonrpc/testing';
import { lastValueFrom, toArray } from 'rxjs';
import { Database, HandlersModule, SCOPES } from './handlers.js';

const docs = { ui: () => '<p>Docs</p>' };

@Module({ imports: [JsonRpcModule.forRoot({ transports: [webSocket()], openRpc: {}, docs }), HandlersModule] })
class ServerModule {}

@RpcContract('plain')
abstract class PlainApi {
  abstract greet(name: string): Promise<string>;
}

@Injectable()
class Greeter {
  constructor(readonly plain: PlainApi) {}
}

const pointers = (error: any) => error.data.errors.map(({ pointer }: any) => pointer);

for (const Adapter of [ExpressAdapter, FastifyAdapter]) {
  async function start(t: TestContext, configure?: (app: INestApplication) => void, path = '/rpc') {
    const app = await NestFactory.create(ServerModule, new Adapter(), { logger: false, abortOnError: false });
    configure?.(app);
    return listen(t, app, path);
  }

  async function listen(t: TestContext, app: INestApplication, path: string) {
    await app.listen(0, '127.0.0.1');
    const url = (await app.getUrl()) + path;
    const clients: RpcClient[] = [];
    let closing: Promise<void> | undefined;
    const close = () => (closing ??= app.close());
    t.after(() => Promise.all(clients.map((client) => client.close())).then(close));
    const as = (authorization?: string, scheme = 'http') => {
      clients.push(
        new RpcClient({ url: url.replace('http', scheme), headers: authorization ? { authorization } : {} }),
      );
      return clients.at(-1)!;
    };
    return { app, url, as, close };
  }

  void describe(Adapter.name, () => {
    void it('runs global guards on each call, and not on the envelope', async (t) => {
      const { as } = await start(t);
      assert.equal(await as().call('plain.ping'), 'pong');
      await assert.rejects(as().call('plain.greet', ['Ada']), { code: 401 });
      await assert.rejects(as('banned').call('plain.greet', ['Ada']), { code: 403 });
      assert.equal(await as('user').call('plain.greet', { name: 'Ada' }), 'user greets Ada');
    });

    for (const handler of Object.keys(SCOPES)) {
      for (const guard of Object.keys(SCOPES)) {
        for (const maker of ['class', 'factory']) {
          void it(`runs a ${guard} guard on a ${handler} handler from a ${maker}`, async (t) => {
            const { as } = await start(t);
            const method = `${handler}.${guard}.${maker}.count`;
            await assert.rejects(as('user').call(method), { code: 403 });
            assert.equal(await as('admin').call(method), 1);
            const second = await as('admin').call(method);
            if (handler === 'request') assert.equal(second, 1);
            else if (guard !== 'request') assert.equal(second, 2);
          });
        }
      }
    }

    void it('checks types and a nested DTO', async (t) => {
      const user = (await start(t)).as('user');
      assert.equal(await user.call('plain.create', [{ address: { zip: '12345' } }]), true);
      assert.deepEqual(await user.call('plain.create', [{ address: { zip: '1' } }]).catch(pointers), [
        '/0/address/zip',
      ]);
      assert.deepEqual(await user.call('plain.greet', [7]).catch(pointers), ['/0']);
    });

    void it("leaves DTOs to the app's ValidationPipe", async (t) => {
      const user = (await start(t, (app) => app.useGlobalPipes(new ValidationPipe({ transform: true })))).as('user');
      assert.equal(await user.call('plain.create', [{ address: { zip: '12345' } }]), true);
      await assert.rejects(user.call('plain.create', [{ address: { zip: '1' } }]), { code: -32602 });
    });

    void it('runs an interceptor', async (t) => {
      assert.deepEqual(await (await start(t)).as('user').call('plain.wrapped'), { data: 1 });
    });

    void it('runs a BaseExceptionFilter', async (t) => {
      const { url } = await start(t);
      for (const [kind, code] of Object.entries({ http: 409, rpc: 7, other: -32603 })) {
        const body = JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'plain.fail', params: [kind] });
        const response = await fetch(url, { method: 'POST', headers: { authorization: 'user' }, body });
        const { error } = (await response.json()) as any;
        assert.deepEqual([response.status, response.headers.get('x-filter'), error.code], [200, 'ran', code]);
      }
    });

    void it("answers broken JSON itself, before the app's body parser", async (t) => {
      const { url } = await start(t);
      const response = await fetch(url, { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{' });
      assert.equal(((await response.json()) as any).error.code, -32700);
    });

    void it('serves under the global prefix and version', async (t) => {
      const versioning = { type: VersioningType.URI, defaultVersion: '2' } as const;
      const { as } = await start(t, (app) => app.setGlobalPrefix('api').enableVersioning(versioning), '/api/v2/rpc');
      assert.equal(await as().call('plain.ping'), 'pong');
      assert.equal(await as(undefined, 'ws').call('plain.ping'), 'pong');
    });

    void it('serves under @nestjs/testing', async (t) => {
      const module = await Test.createTestingModule({ imports: [ServerModule] }).compile();
      const { app, as } = await listen(t, module.createNestApplication(new Adapter(), { logger: false }), '/rpc');
      assert.equal(await as('admin').call('request.transient.factory.count'), 1);
      await assert.rejects(as('user').call('request.transient.factory.count'), { code: 403 });
      await assert.rejects(createTestClient(app).call('plain.wrapped'), { code: 401 });
    });

    void it('describes itself, behind the global guards', async (t) => {
      const { url, as } = await start(t);
      await assert.rejects(as().call('rpc.discover'), { code: 401 });
      assert.match(JSON.stringify(await as('user').call('rpc.discover')), /"zip":\{[^}]*"minLength":5/);
      for (const page of ['docs', 'openrpc.json', 'openapi.json']) {
        const status = async (headers = {}) => (await fetch(`${url}/${page}`, { headers })).status;
        assert.deepEqual([await status(), await status({ authorization: 'user' })], [401, 200]);
      }
    });

    void it('guards and serves a subscription over WebSocket', async (t) => {
      const { as } = await start(t);
      const events = (token?: string) => lastValueFrom(as(token, 'ws').subscribe('plain.count').pipe(toArray()));
      assert.deepEqual(await events('user'), [{ data: 1 }, { data: 2 }]);
      await assert.rejects(events(), { code: 401 });
    });

    void it("injects a contract's client into another app", async (t) => {
      const { url } = await start(t);
      const client = JsonRpcClientModule.register({ url, contracts: [PlainApi], headers: { authorization: 'shop' } });
      @Module({ imports: [client], providers: [Greeter] })
      class ClientModule {}
      const app = await NestFactory.createApplicationContext(ClientModule, { logger: false, abortOnError: false });
      t.after(() => app.close());
      assert.equal(await app.get(Greeter).plain.greet('Ada'), 'shop greets Ada');
    });

    for (const scheme of ['http', 'ws']) {
      void it(`lets a call over ${scheme} finish before app.close() destroys providers`, async (t) => {
        const { app, as, close } = await start(t);
        const database = app.get(Database);
        const wasOpen = as('user', scheme).call('plain.query');
        await Promise.race([once(database, 'query'), wasOpen]);
        const closed = close();
        database.emit('answer');
        assert.equal(await wasOpen, true);
        await closed;
        assert.equal(database.isOpen, false);
      });
    }
  });
}
