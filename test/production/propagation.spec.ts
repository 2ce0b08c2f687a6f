import { setTimeout as sleep } from 'node:timers/promises';
import { Headers } from '@nestjs/common';
import {
  InjectRpcClient,
  JsonRpcClientModule,
  RpcClient,
  RpcHandler,
  RpcMethod,
  type RpcServerOptions,
} from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { until } from '../connections/peers.js';
import { request, startApp } from '../support/apps.js';
import { WorkRpc } from './work.rpc.js';

@RpcHandler()
class BackRpc {
  @RpcMethod()
  headers(@Headers() headers: object) {
    return headers;
  }
}

@RpcHandler()
class FrontRpc {
  later?: Promise<unknown>;

  constructor(@InjectRpcClient() private readonly back: RpcClient) {}

  @RpcMethod()
  async relay(method: string, params: string[] = []) {
    await sleep(1);
    return this.back.call(method, params);
  }

  @RpcMethod()
  schedule() {
    this.later = sleep(150).then(() => this.back.call('headers'));
  }
}

async function start(propagate: RpcServerOptions['propagate']) {
  const back = await startApp({ providers: [BackRpc, WorkRpc], rpc: { limits: { shutdownGrace: 0 } } });
  const front = await startApp({
    imports: [JsonRpcClientModule.register({ url: back.url })],
    providers: [FrontRpc],
    rpc: { propagate },
  });
  return { front, work: back.app.get(WorkRpc) };
}

const SENT = { 'rpc-timeout': '20000', 'x-request-id': 'r-1', authorization: 'Bearer secret', cookie: 'sid=secret' };

describe('propagate', () => {
  it('passes on what is left of the deadline and the request id, and no credentials', async () => {
    const { front } = await start(true);
    const { result } = await front.call('relay', ['headers'], SENT);
    expect(result['x-request-id']).toBe('r-1');
    expect(result['rpc-timeout'] > 5000 && result['rpc-timeout'] <= 20_000).toBe(true);
    expect(JSON.stringify(result)).not.toContain('secret');
    expect((await front.call('relay', ['headers'])).result['x-request-id']).toMatch(/^[\da-f-]{36}$/);
  });

  it('passes on the headers that it is told to', async () => {
    const { front } = await start({ headers: ['Authorization'] });
    const { result } = await front.call('relay', ['headers'], SENT);
    expect([result.authorization, result.cookie]).toEqual(['Bearer secret', undefined]);
  });

  it('passes on nothing where it is off', async () => {
    const { front } = await start(undefined);
    const { result } = await front.call('relay', ['headers'], SENT);
    expect(Object.keys(result).filter((name) => name in SENT)).toEqual([]);
  });

  it('aborts the nested call when the caller hangs up, and logs no error for that', async () => {
    const { front, work } = await start(true);
    const hangUp = new AbortController();
    const body = JSON.stringify(request('relay', ['work.hold', ['a']]));
    void fetch(front.url, { method: 'POST', body, signal: hangUp.signal }).catch(() => {});
    await until(() => expect(work.events).toEqual(['a started']));
    hangUp.abort();
    await until(() => expect(work.events).toEqual(['a started', 'a aborted']));
    expect(front.log.errors).toEqual([]);
    front.app.getHttpServer().closeAllConnections();
  });

  it('gives the caller -32002 where the nested call runs out of time', async () => {
    const { front } = await start(true);
    expect(await front.call('relay', ['work.hold', ['a']], { 'rpc-timeout': '200' })).toMatchObject({
      error: { code: -32002 },
    });
    expect(front.log.errors).toEqual([]);
  });

  it('does not bind work that a handler leaves behind to a deadline long past', async () => {
    const { front } = await start(true);
    await front.call('schedule', [], { 'rpc-timeout': '100' });
    expect(await front.app.get(FrontRpc).later).not.toHaveProperty('rpc-timeout');
  });
});
