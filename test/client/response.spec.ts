import { createServer } from 'node:net';
import type { RpcClientCall, RpcClientInterceptorFn } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import { clientOf, echo, failureOf, httpPair, listen, ok } from './servers.js';

function recorder() {
  const calls: RpcClientCall[] = [];
  const record: RpcClientInterceptorFn = (call, next) => next(call).finally(() => calls.push(call));
  return { calls, record };
}

describe('call.response', () => {
  it('has the status and headers for every interceptor, also where one passes a copy on', async () => {
    const { calls, record } = recorder();
    const copy: RpcClientInterceptorFn = async (call, next) => {
      const changed = { ...call, params: [2] };
      expect(call.response).toBeUndefined();
      await next(changed);
      calls.push(call, changed);
    };
    const { client } = await httpPair(
      (body, response) => {
        response.writeHead(201, { 'X-Left': '9', 'Set-Cookie': ['a=SECRET', 'b=2'] });
        return echo(body);
      },
      { interceptors: [record, copy, (call, next) => next(Object.freeze({ ...call })), record] },
    );
    await client.call('a');
    const response = { status: 201, headers: { 'x-left': '9', 'set-cookie': ['a=SECRET', 'b=2'] } };
    expect(calls.map((call) => call.response)).toMatchObject([response, response, response, response]);
    expect(JSON.stringify(calls)).not.toContain('SECRET');
  });

  it('is there after a failure, a notification and each call of a batch, and is that of the last try', async () => {
    const { calls, record } = recorder();
    const statuses = [403, 204, 200, 503, 202];
    const { client } = await httpPair(
      (body, response) => {
        response.statusCode = statuses.shift()!;
        return response.statusCode < 300 ? echo(body) : 'No';
      },
      { interceptors: [record], retry: { delay: 1 } },
    );
    await failureOf(client.call('a'));
    await client.notify('b');
    await client.batch([{ method: 'c' }, { method: 'd' }]);
    await client.call('e', [], { idempotent: true });
    expect(calls.map(({ response }) => response?.status)).toEqual([403, 204, 200, 200, 202]);
  });

  it('is gone again where a second next gets no response', async () => {
    const twice: RpcClientInterceptorFn = async (call, next) => {
      await next(call);
      const first = call.response?.status;
      await failureOf(next(call));
      return [first, call.response];
    };
    const { client } = await httpPair((body, response, all) => (all[1] ? void response.destroy() : echo(body)), {
      interceptors: [twice],
    });
    expect(await client.call('a')).toEqual([200, undefined]);
  });

  it('is missing on a connection', async () => {
    const { calls, record } = recorder();
    const server = createServer((socket) =>
      socket.on('data', () => socket.write(`${JSON.stringify(ok({ id: 1 }, 1))}\n`)),
    );
    await clientOf({ url: `tcp://127.0.0.1:${await listen(server)}`, interceptors: [record] }).call('a');
    expect(calls[0]).not.toHaveProperty('response');
  });
});
