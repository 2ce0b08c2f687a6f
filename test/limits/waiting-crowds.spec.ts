import { once } from 'node:events';
import type { CallHandler } from '@nestjs/common';
import { RpcHandler, RpcMethod, webSocket } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { held } from '../../lib/runtime/memory.js';
import { notification, request, startApp } from '../support/apps.js';

const ROWS = Array.from({ length: 20_000 }, (_, id) => ({ id, name: `row ${id}` }));

async function start(limits: object, isIntercepted = false) {
  let open!: () => void;
  const gate = new Promise<void>((resolve) => (open = resolve));
  @RpcHandler()
  class GateRpc {
    @RpcMethod() async wait() {
      await gate;
    }
    @RpcMethod() async rows() {
      await gate;
      return ROWS;
    }
    @RpcMethod() async ping() {
      return 'pong';
    }
  }
  const interceptor = { intercept: (_: unknown, next: CallHandler) => next.handle() };
  const app = await startApp({
    providers: [GateRpc],
    rpc: { limits, transports: [webSocket()] },
    configure: (nest) => isIntercepted && nest.useGlobalInterceptors(interceptor),
  });
  onTestFinished(() => open());
  /** How many calls are taken on before the first is refused. */
  const fill = async (headers: Record<string, string> = {}) => {
    for (let refused = false; !refused;) {
      void app.server
        .handle(JSON.stringify(request('wait')), { headers })
        .then((reply) => (refused ||= reply!.includes('-32009')));
      await new Promise(setImmediate);
    }
    return app.server.status().calls;
  };
  return { app, open, fill };
}

describe('calls that wait', () => {
  const limits = { maxBytesInFlight: 8 * 2 ** 20 };

  it('count with their interceptors and their headers, until they end', async () => {
    const counts: number[] = [];
    for (const [isIntercepted, headers] of [
      [false, {}],
      [true, {}],
      [false, { cookie: 'x'.repeat(15_000) }],
    ] as const) {
      const { open, fill } = await start(limits, isIntercepted);
      counts.push(await fill(headers));
      open();
      await vi.waitFor(() => expect(held.small).toBe(0));
    }
    expect(counts[1]).toBeLessThan(counts[0] * 0.7);
    expect(counts[2]).toBeLessThan(counts[0] * 0.3);
  });

  it('leave room for a small call of another method', async () => {
    const { app, fill } = await start(limits);
    await fill();
    expect(await app.call('wait')).toMatchObject({ error: { code: -32009 } });
    expect(await app.call('ping')).toMatchObject({ result: 'pong' });
  });

  it('are logged if they are notifications whose deadline passes in a batch', async () => {
    const { app } = await start({ batchConcurrency: 1 });
    await app.post([notification('wait'), notification('ping')], { 'rpc-timeout': '20' });
    await vi.waitFor(() =>
      expect(app.log.warnings).toEqual([expect.stringMatching(/notification of ping.*Deadline passed/)]),
    );
  });

  it('let a small call pass when they all end at once with large results', async () => {
    const { app, open } = await start({ maxBytesInFlight: Infinity });
    let answered = 0;
    const all = Array.from({ length: 100 }, () =>
      app.server.handle(JSON.stringify(request('rows'))).then(() => answered++),
    );
    open();
    await new Promise(setImmediate);
    await app.server.handle(JSON.stringify(request('ping')));
    expect(answered).toBeLessThan(100);
    await Promise.all(all);
  });
});

it('counts the headers of a WebSocket for as long as it is open', async () => {
  const { app } = await start({});
  const before = held.lasting;
  const socket = new WebSocket(app.url.replace('http', 'ws'), { headers: { cookie: 'x'.repeat(15_000) } });
  await once(socket, 'open');
  expect(held.lasting - before).toBeGreaterThan(30_000);
  socket.close();
  await vi.waitFor(() => expect(held.lasting).toBe(before));
});
