import { Headers, Ip, Req, UseGuards, type ExecutionContext } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import { InvalidParamsError, JsonRpcModule, RpcHandler, RpcMethod, RpcServer, RpcSubscription } from 'nestjs-jsonrpc';
import { createTestClient } from 'nestjs-jsonrpc/testing';
import { firstValueFrom, NEVER, startWith } from 'rxjs';
import { describe, expect, it, onTestFinished } from 'vitest';
import { DemoRpc } from '../support/demo.rpc.js';
import { failureOf } from './servers.js';

@RpcHandler()
@UseGuards({ canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().headers.key === 'k' })
class GuardedRpc {
  @RpcMethod()
  who(@Req() request: any, @Ip() ip: string, @Headers('extra') extra?: string) {
    return [request.user, ip, extra];
  }

  @RpcSubscription()
  watch(first: number) {
    return NEVER.pipe(startWith(first));
  }
}

@RpcHandler({ endpoint: 'admin' })
class AdminRpc {
  @RpcMethod()
  who() {
    return 'admin';
  }
}

async function compile() {
  const app = await Test.createTestingModule({
    imports: [JsonRpcModule.forRoot(), JsonRpcModule.forRoot({ name: 'admin', path: 'admin' })],
    providers: [DemoRpc, GuardedRpc, AdminRpc],
  }).compile();
  onTestFinished(() => app.close());
  return app;
}

describe('createTestClient', () => {
  it.each([false, true])('goes through guards and validation (connection: %s)', async (connection) => {
    const app = await (await compile()).init();
    await expect(createTestClient(app, { connection }).call('who')).rejects.toMatchObject({ code: 403 });
    const client = createTestClient(app, { connection, headers: { Key: 'k' }, user: 'ann', address: '192.0.2.1' });
    expect(await client.call('who')).toEqual(['ann', '192.0.2.1', null]);
    await expect(client.call('users.create', [{ name: 'x' }])).rejects.toBeInstanceOf(InvalidParamsError);
  });

  it("takes a call's own headers, and a named endpoint", async () => {
    const app = await (await compile()).init();
    expect(await createTestClient(app).call('who', [], { headers: { key: 'k', extra: 'e' } })).toEqual([
      null,
      '127.0.0.1',
      'e',
    ]);
    expect(await createTestClient(app, { endpoint: 'admin' }).call('who')).toBe('admin');
    expect(() => createTestClient(app, { endpoint: 'other' })).toThrow('no endpoint named "other"');
  });

  it('subscribes as a connection, and leaves nothing behind', async () => {
    const app = await (await compile()).init();
    const client = createTestClient(app, { connection: true, headers: { key: 'k' } });
    expect(await firstValueFrom(client.subscribe('watch', [5]))).toBe(5);
    await client.close();
    expect(app.get(RpcServer).status()).toMatchObject({ connections: 0, subscriptions: 0 });
  });

  it.each([false, true])('says that the app must be initialised (connection: %s)', async (connection) => {
    expect((await failureOf(createTestClient(await compile(), { connection }).call('who'))).message).toContain(
      'Await app.init()',
    );
  });
});
