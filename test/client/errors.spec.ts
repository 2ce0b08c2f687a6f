import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { inspect, types } from 'node:util';
import { Controller, Get, Param } from '@nestjs/common';
import {
  InjectRpcClient,
  JsonRpcClientModule,
  RpcClient,
  RpcContract,
  RpcError,
  RpcHandler,
  RpcMethod,
  RpcNotSentError,
  RpcTransportError,
  type RpcClientInterceptorFn,
  type RpcClientOptions,
} from 'nestjs-jsonrpc';
import { xmlRpcClient } from 'nestjs-jsonrpc/xml-rpc';
import { describe, expect, it } from 'vitest';
import { ADAPTERS, startApp } from '../support/apps.js';
import { clientOf, closedPort, failed, failureOf, httpPair, httpServer, listen, ok } from './servers.js';

@RpcContract({ namespace: 'orders', methods: { pay: { result: Date } } })
abstract class OrdersApi {
  abstract pay(): Promise<Date>;
}

const reasons = (results: PromiseSettledResult<unknown>[]): any[] => results.map((each: any) => each.reason);
const refusing = (body: any) => failed({ id: body.id ?? null }, 7);

async function gateway(body: string | Buffer, type = 'text/html') {
  const server = createHttpServer((_, response) => response.writeHead(403, { 'content-type': type }).end(body));
  return { url: `http://127.0.0.1:${await listen(server)}` };
}

const FAILURES: Record<string, () => Promise<RpcClientOptions>> = {
  "the server's error": async () => ({ url: (await httpServer(refusing)).url }),
  'a forwarded error': async () => ({ url: (await httpServer(refusing)).url, forward: [7] }),
  "a gateway's page": async () => ({ url: (await gateway('<h1>No</h1>')).url }),
  'a closed port': async () => ({ url: `http://127.0.0.1:${await closedPort()}`, retry: { delay: 1 } }),
  'a timeout': async () => ({ url: (await httpServer(() => undefined)).url, timeout: 20 }),
  'a timeout under an interceptor that hangs': async () => ({
    url: (await httpServer(() => undefined)).url,
    timeout: 20,
    interceptors: [(call, next) => next(call).catch(() => new Promise(() => {}))],
  }),
  'an error that passed an interceptor': async () => ({
    url: (await httpServer(refusing)).url,
    interceptors: [async (call, next) => await next(call)],
    autoBatch: true,
  }),
  'a lost connection': async () => {
    const port = await listen(createServer((socket) => socket.once('data', () => socket.destroy())));
    return { url: `tcp://127.0.0.1:${port}`, reconnect: false };
  },
  'a refused connection': async () => ({ url: `ws://127.0.0.1:${await closedPort()}` }),
  'one error that a transport throws each time': async () => {
    const error = new RpcNotSentError('The bus is down');
    return { transport: { carriesHeaders: false, send: () => Promise.reject(error) } };
  },
};

describe.each(Object.keys(FAILURES))('%s', (failure) => {
  it('names the method and the caller of each call', async () => {
    const client = clientOf(await FAILURES[failure]());
    async function byName() {
      await client.call('orders.list');
    }
    async function byContract() {
      await client.proxy(OrdersApi).pay();
    }
    const errors = await Promise.all([failureOf(byName()), failureOf(byContract())]);
    expect(errors.map(({ method }) => method)).toEqual(['orders.list', 'orders.pay']);
    expect(errors[0].stack).toMatch(/"orders\.list"[^]*byName/);
    expect(errors[1].stack).toMatch(/"orders\.pay"[^]*byContract/);
    for (const { name, message, stack } of errors) expect(stack.split('\n')[0]).toBe(`${name}: ${message}`);
  });

  it('is an error of its own for each call of a batch', async () => {
    const client = clientOf(await FAILURES[failure]());
    async function inBatch() {
      return reasons(await client.batch([{ method: 'a' }, { method: 'b' }]));
    }
    const [a, b] = await inBatch();
    expect([a.method, b.method]).toEqual(['a', 'b']);
    expect([b.constructor, b.name, b.status, b.cause, b.body]).toEqual([
      a.constructor,
      a.name,
      a.status,
      a.cause,
      a.body,
    ]);
    expect(b.stack).toMatch(/"b"[^]*inBatch/);
    expect(types.isNativeError(b)).toBe(true);
  });
});

describe('error.method', () => {
  it('is there for interceptors, notifications, skipped calls and a closed client', async () => {
    const seen: unknown[] = [];
    const look: RpcClientInterceptorFn = (call, next) => next(call).catch(({ method }) => seen.push(method));
    const { client, url } = await httpPair(refusing);
    await clientOf({ url, interceptors: [look] }).call('a');
    seen.push((await failureOf(client.notify('b'))).method);
    const batch = [{ method: 'unwritable', params: [1n] }, { method: 'c' }];
    seen.push(reasons(await client.batch(batch, { mode: 'abort-on-error' }))[1].method);
    await client.close();
    seen.push((await failureOf(client.call('d'))).method);
    expect(seen).toEqual(['a', 'b', 'c', 'd']);
  });

  it("leaves a signal's reason and an interceptor's error untouched", async () => {
    const own = new RpcError(1, 'Mine');
    const { stack } = own;
    const { client, url } = await httpPair(() => undefined);
    const controller = new AbortController();
    const aborted = failureOf(client.call('a', [], { signal: controller.signal }));
    controller.abort(own);
    expect(await aborted).toBe(own);
    expect(await failureOf(clientOf({ url, interceptors: [() => Promise.reject(own)] }).call('a'))).toBe(own);
    expect([own.method, own.stack]).toEqual([undefined, stack]);
  });

  it('stays that of a call which an interceptor made', async () => {
    const { client, url } = await httpPair(refusing);
    const error = await failureOf(clientOf({ url, interceptors: [() => client.call('login')] }).call('a'));
    expect([error.method, error.stack.includes('"login"')]).toEqual(['login', true]);
  });

  it("does not hide a member of the app's own error class", async () => {
    class Declined extends RpcError {
      static readonly code = 7;

      override get method() {
        return 'card';
      }
    }
    const { client } = await httpPair(refusing, { errors: [Declined] });
    expect((await failureOf(client.call('a'))).method).toBe('card');
  });

  it('cannot add a line to the stack', async () => {
    const { client } = await httpPair(refusing);
    const { stack } = await failureOf(client.call(`a\n    at forged (a.js:1:1)${'x'.repeat(9000)}`));
    expect(stack).not.toMatch(/^ {4}at forged|x{300}/m);
  });
});

describe('error.body', () => {
  it('is what a gateway wrote, in its charset, and is not printed', async () => {
    const { url } = await gateway(Buffer.from('Quota dépassé', 'latin1'), 'text/plain; charset=iso-8859-1');
    for (const options of [{ url }, { transport: xmlRpcClient({ url }) }]) {
      const error = await failureOf(clientOf(options).call('a'));
      expect([error.status, error.body]).toEqual([403, 'Quota dépassé']);
      expect(inspect(error, { showHidden: true }) + JSON.stringify(error) + error.stack).not.toContain('Quota');
    }
  });

  it('ends at the last whole character of 8 KiB', async () => {
    const { url } = await gateway('€'.repeat(100_000), 'text/plain; charset=unheard-of');
    expect((await failureOf(clientOf({ url }).call('a'))).body).toBe('€'.repeat(2730));
  });

  it("is what a transport of one's own resolved to, and is missing where nothing came", async () => {
    const client = clientOf({ transport: { carriesHeaders: false, send: async () => 'No such queue' } });
    expect((await failureOf(client.call('a'))).body).toBe('No such queue');
    expect((await failureOf(clientOf({ url: (await gateway('')).url }).call('a'))).body).toBeUndefined();
  });
});

describe('RpcNotSentError', () => {
  it('has its own name, and is an RpcTransportError', async () => {
    const error = await failureOf(clientOf({ url: `http://127.0.0.1:${await closedPort()}` }).call('a'));
    expect([error.name, error instanceof RpcTransportError]).toEqual(['RpcNotSentError', true]);
    expect(new RpcTransportError('a')).not.toBeInstanceOf(RpcNotSentError);
  });
});

describe('a call that an interceptor answers at its timeout', () => {
  it('leaves no rejection unhandled', async () => {
    const interceptors: RpcClientInterceptorFn[] = [(call, next) => next(call).catch(() => 'late')];
    const { client } = await httpPair((body) => (body.method === 'a' ? undefined : ok(body, 1)), { interceptors });
    expect([await client.call('a', [], { timeout: 20 }), await client.call('b')]).toEqual(['late', 1]);
  });
});

describe('an error that escapes a handler', () => {
  @Controller()
  @RpcHandler()
  class Relay {
    constructor(@InjectRpcClient() private readonly client: RpcClient) {}

    @Get(':how')
    @RpcMethod()
    relay(@Param('how') how: string) {
      return how === 'batch' ? this.client.batch([{ method: 'SECRET.page' }]) : this.client.call(`SECRET.${how}`);
    }
  }

  it.each(ADAPTERS)('tells its callers neither method nor body, on %s', async (adapter) => {
    const { url } = await httpServer((body, response) => {
      const code = { 'SECRET.forwarded': 404, 'SECRET.other': 7 }[body.method as string];
      return code ? failed(body, code) : void response.writeHead(403).end('SECRET');
    });
    const imports = [JsonRpcClientModule.register({ url, forward: [404] })];
    const app = await startApp({ adapter, controllers: [Relay], imports });
    const texts: string[] = [];
    for (const how of ['forwarded', 'other', 'page', 'batch']) {
      texts.push(JSON.stringify(await app.call('relay', { how })), await (await fetch(`${app.origin}/${how}`)).text());
    }
    expect(texts[0]).toContain('failed with 404');
    expect(texts.join()).not.toContain('SECRET');
  });
});
