import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import * as lossless from 'lossless-json';
import {
  MethodNotFoundError,
  RpcClient,
  RpcError,
  RpcNotSentError,
  RpcTimeoutError,
  RpcTransportError,
  type RpcClientInterceptorFn,
  type RpcExchange,
} from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { clientOf, echo, failed, failureOf, httpPair, ok } from './servers.js';

const never = () => new Promise<never>(() => {});

describe('a call', () => {
  it('sends exactly what the specification asks for', async () => {
    const { client, seen } = await httpPair();
    expect(await client.call('a', [1, 'é€😀'])).toEqual([1, 'é€😀']);
    await client.call('b');
    expect(await client.notify('c', { x: 1 })).toBeUndefined();
    expect(seen.map(({ text }) => text)).toEqual([
      '{"jsonrpc":"2.0","id":1,"method":"a","params":[1,"é€😀"]}',
      '{"jsonrpc":"2.0","id":2,"method":"b"}',
      '{"jsonrpc":"2.0","method":"c","params":{"x":1}}',
    ]);
    expect(seen[0].headers['content-type']).toBe('application/json');
  });

  it('throws standard and listed errors as their classes, without their constructors', async () => {
    class SoldOut extends RpcError {
      static readonly code = 7;
      constructor(sku: string) {
        super(7, sku.toUpperCase());
      }
    }
    const { client } = await httpPair((body) => failed(body, body.params[0], { a: 1 }), { errors: [SoldOut] });
    const errors = await Promise.all([7, -32601, 9].map((code) => failureOf(client.call('a', [code]))));
    expect(errors.map((error) => error.constructor)).toEqual([SoldOut, MethodNotFoundError, RpcError]);
    expect(errors[0]).toMatchObject({ code: 7, message: 'failed with 7', data: { a: 1 } });
  });

  it('takes ids as UUIDs or from a function', async () => {
    const { client, seen, url } = await httpPair(echo, { ids: 'uuid' });
    await client.call('a');
    await clientOf({ url, ids: () => 0 }).call('a');
    expect(seen[0].body.id).toMatch(/^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
    expect(seen[1].body.id).toBe(0);
  });

  it('keeps big numbers whole under a custom json', async () => {
    const replies = ['{"id":1,"result":12345678901234567890}', '{"id":2,"error":{"code":-32601,"message":"no"}}'];
    const { client, seen } = await httpPair(() => replies.shift(), { json: lossless });
    expect(String(await client.call('a', [98765432109876543210n]))).toBe('12345678901234567890');
    expect(seen[0].text).toContain('[98765432109876543210]');
    await expect(client.call('a')).rejects.toBeInstanceOf(MethodNotFoundError);
  });

  it("computes headers for each call in the caller's async context, under the call's own", async () => {
    const user = new AsyncLocalStorage<string>();
    const { client, seen } = await httpPair(echo, {
      headers: async () => ({ 'X-User': user.getStore(), A: 'client' }),
    });
    await user.run('ann', () => client.call('a'));
    await client.call('a', [], { headers: { a: 'call' } });
    expect(seen.map(({ headers }) => [headers['x-user'], headers.a])).toEqual([
      ['ann', 'client'],
      [undefined, 'call'],
    ]);
  });

  it.each([
    ['params must be an array or an object', (client: RpcClient) => client.call('a', 5 as any)],
    [
      '"signal" must be an AbortSignal',
      (client: RpcClient) => client.call('a', [], { signal: new AbortController() as any }),
    ],
    ['BigInt', (client: RpcClient) => client.call('a', [1n])],
    ['"timeout" must be a number', (client: RpcClient) => client.call('a', [], { timeout: NaN })],
    ['The header x has a character', (client: RpcClient) => client.call('a', [], { headers: { x: 'a\r\nb: c' } })],
    ['"onGap" must be', (client: RpcClient) => client.subscribe('a', [], { onGap: 1 as any }).forEach(() => {})],
  ])('is refused unsent: %s', async (message, call) => {
    const { client, seen } = await httpPair();
    await expect(call(client)).rejects.toThrow(message);
    expect(seen).toEqual([]);
  });

  it.each<[any, string]>([
    [{ url: undefined }, 'give either "url" or "transport"'],
    [{ url: 'localhost:3000' }, '"url" must begin with http'],
    [{ url: '127.0.0.1:3000/rpc' }, '"url" is not a valid URL, such as http://host'],
    [{ url: 'tcp://127.0.0.1' }, 'needs a port'],
    [{ url: 'tcp://127.0.0.1:1', headers: { a: 'b' } }, 'cannot carry headers'],
    [{ url: 'ws://127.0.0.1:1', proxy: 'http://127.0.0.1:2' }, '"proxy" works with http'],
    [{ tls: {} }, '"tls" needs an https'],
    [{ timout: 1 }, 'there is no option "timout"'],
    [{ timeout: '5' }, '"timeout" must be a number above 0'],
    [{ retry: { retries: -1 } }, '"retries" must be a number'],
    [{ ids: 'random' }, '"ids" must be'],
    [{ errors: [class Plain extends RpcError {}] }, 'Plain is listed under "errors", and needs a static code'],
    [{ methods: {} }, '"methods" needs a connection'],
  ])('cannot be made with the options %j', (options, message) => {
    expect(() => new RpcClient({ url: 'http://127.0.0.1:1', ...options })).toThrow(message);
  });
});

describe('timeouts and signals', () => {
  it("times out, and rejects an abort with the signal's reason, hanging up both times", async () => {
    const { client, seen } = await httpPair(() => undefined);
    const controller = new AbortController();
    const aborted = failureOf(client.call('a', [], { signal: controller.signal }));
    await vi.waitFor(() => expect(seen).toHaveLength(1), 5000);
    controller.abort('enough');
    expect(await aborted).toBe('enough');
    const error = await failureOf(client.call('slow', [], { timeout: 100 }));
    expect(error).toBeInstanceOf(RpcTimeoutError);
    expect(error).toMatchObject({ method: 'slow', timeout: 100 });
    await vi.waitFor(() => expect(seen.filter(({ socket }) => !socket.destroyed)).toEqual([]), 5000);
  });

  it('sends nothing under a signal that has aborted', async () => {
    const { client, seen } = await httpPair();
    expect(await failureOf(client.call('a', [], { signal: AbortSignal.abort('early') }))).toBe('early');
    await client.call('b');
    expect(seen.map(({ body }) => body.method)).toEqual(['b']);
  });

  it('covers a headers function or an interceptor that hangs', async () => {
    for (const options of [
      { headers: never },
      { interceptors: [never] },
      { interceptors: [(call, next) => next(call).catch(never)] as RpcClientInterceptorFn[] },
    ]) {
      const { client } = await httpPair(() => undefined, { ...options, timeout: 20 });
      await expect(client.call('a')).rejects.toBeInstanceOf(RpcTimeoutError);
    }
  });

  it('leaves no timer or listener behind, however calls end', async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const send = async ({ message }: any) => {
      if (message.method === 'refused') throw new RpcNotSentError('refused');
      return message.method === 'hangs' ? never() : message.method === 'fails' ? failed(message, 1) : ok(message, 1);
    };
    const client = new RpcClient({
      transport: { carriesHeaders: false, send },
      retry: { retries: 9, delay: 1000 },
      interceptors: [(call, next) => next(call)],
    });
    const [kept, cut] = [new AbortController(), new AbortController()];
    const calls = Array.from({ length: 20 }).flatMap(() => [
      ...['works', 'fails'].map((method) => client.call(method, [], { signal: kept.signal })),
      client.call('hangs', [], { signal: kept.signal, timeout: 10 }),
      ...['hangs', 'refused'].map((method) => client.call(method, [], { signal: cut.signal })),
    ]);
    const settled = Promise.allSettled(calls);
    expect(getEventListeners(kept.signal, 'abort')).toHaveLength(1);
    await vi.advanceTimersByTimeAsync(20);
    cut.abort();
    await settled;
    expect(vi.getTimerCount()).toBe(0);
    expect([kept, cut].flatMap(({ signal }) => getEventListeners(signal, 'abort'))).toEqual([]);
  });

  it('lets running calls finish on close, and then rejects those that hang', async () => {
    const send = async ({ message }: any) => (message.method === 'hangs' ? never() : ok(message, 1));
    const close = vi.fn();
    const client = new RpcClient({ transport: { carriesHeaders: false, send, close }, timeout: Infinity });
    const calls = [client.call('works'), failureOf(client.call('hangs'))];
    await Promise.all([client.close(), client.close()]);
    expect(await Promise.all(calls)).toEqual([1, new RpcTransportError('The client is closed')]);
    expect(close).toHaveBeenCalledOnce();
  });
});

describe('interceptors', () => {
  it('run in order, and may change the call and the result', async () => {
    const wrap =
      (name: string): RpcClientInterceptorFn =>
      async (call, next) => ({
        [name]: await next({ ...call, params: [...(call.params as []), name] }),
      });
    const { client } = await httpPair(echo, { interceptors: [wrap('outer'), { intercept: wrap('inner') }] });
    expect(await client.call('a', [])).toEqual({ outer: { inner: ['outer', 'inner'] } });
  });

  it('can refresh a token and send a call, or a whole batch, again', async () => {
    let token = 'old';
    const refresh: RpcClientInterceptorFn = (_, next) =>
      next().catch(() => {
        token = 'new';
        return next();
      });
    const { client, seen } = await httpPair(
      (body, _, all) => (all.at(-1)!.headers.authorization === 'new' ? echo(body) : failed({ id: null }, 401)),
      { headers: () => ({ authorization: token }), interceptors: [refresh] },
    );
    expect(await client.call('a', [1])).toEqual([1]);
    token = 'old';
    expect(
      await client.batch([
        { method: 'a', params: [1] },
        { method: 'a', params: [2] },
      ]),
    ).toMatchObject([{ value: [1] }, { value: [2] }]);
    expect(seen.map(({ body }) => body.length)).toEqual([undefined, undefined, 2, 2]);
  });

  it('see a timeout, and may answer in its place', async () => {
    const { client } = await httpPair(() => undefined, {
      timeout: 20,
      interceptors: [(call, next) => next(call).catch((error) => error.name)],
    });
    expect(await client.call('a')).toBe('RpcTimeoutError');
  });
});

describe("a transport of one's own", () => {
  it('gets values intact, and may reply with values, text or bytes', async () => {
    const forms = [(reply: object) => reply, JSON.stringify, (reply: object) => Buffer.from(JSON.stringify(reply))];
    const send = async ({ message }: RpcExchange) => forms.shift()!(echo(message) as object);
    const client = clientOf({ transport: { carriesHeaders: false, takesValues: true, send } });
    const values = [new Date(0), Buffer.from('a'), 1n];
    expect(await client.call('a', values)).toEqual(values);
    expect([await client.call('a', [1]), await client.call('a', [2])]).toEqual([[1], [2]]);
  });

  it('has its failures wrapped, and is told when nobody waits', async () => {
    const cause = new Error('broker is down');
    let held!: RpcExchange;
    const send = (exchange: RpcExchange) => {
      if (!exchange.expectsReply) throw cause;
      held = exchange;
      return never();
    };
    const client = clientOf({ transport: { carriesHeaders: false, send } });
    expect(await failureOf(client.notify('a'))).toMatchObject({ name: 'RpcTransportError', cause });
    const error = await failureOf(client.call('a', [], { timeout: 10 }));
    expect(held.signal.reason).toBe(error);
    await expect(client.call('a', [], { headers: { a: 'b' } })).rejects.toThrow('a single call cannot have headers');
  });
});
