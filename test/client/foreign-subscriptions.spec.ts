import { RpcContract, withOptions } from 'nestjs-jsonrpc/client';
import { firstValueFrom, type Observable } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { completion, event, puppet, until, watch } from './puppet.js';
import { failed, ok } from './servers.js';

describe('a subscription that is opened again', () => {
  it('outlasts throttling and an unavailable server, but not a refusal', async () => {
    const { client, next, send, drop } = await puppet('ws');
    const seen = watch(client.subscribe('watch'));
    send(ok(await next(), 'a'), event('a', 1));
    await until(() => expect(seen.values).toEqual([1]));
    drop();
    send(failed(await next(), 429));
    send(failed(await next(), 503));
    send(ok(await next(), 'b'), event('b', 2));
    await until(() => expect(seen.values).toEqual([1, 2]));
    drop();
    send(failed(await next(), 403));
    await until(() => expect(seen.error.code).toBe(403));
  });

  it('outlasts a try that gets no reply', async () => {
    const { client, next, send, drop } = await puppet('ws');
    await client.connect();
    const seen = watch(client.subscribe('watch', [], { timeout: 1000 }));
    send(ok(await next(), 'a'), event('a', 1));
    await until(() => expect(seen.values).toEqual([1]));
    drop();
    expect([await next(), await next()]).toMatchObject([{ method: 'watch' }, { method: '$/cancelRequest' }]);
    send(ok(await next(), 'b'), event('b', 2));
    await until(() => expect(seen.values).toEqual([1, 2]));
  });

  it('differs from one that was never open, which fails where it is throttled', async () => {
    const { client, next, send } = await puppet('ws');
    const seen = watch(client.subscribe('watch'));
    send(failed(await next(), 429));
    await until(() => expect(seen.error.code).toBe(429));
  });
});

describe('subscriptions with one id', () => {
  async function twoOpen() {
    const server = await puppet('ws');
    const [first, second] = [watch(server.client.subscribe('slots')), watch(server.client.subscribe('slots'))];
    const requests = [await server.next(), await server.next()];
    server.send(event(7, 0), ...requests.map((request) => ok(request, 7)), event(7, 1));
    await until(() => expect([first.values, second.values]).toEqual([[0, 1], [1]]));
    return { ...server, first, second };
  }

  it('each get the events, and the last to leave unsubscribes', async () => {
    const { client, next, send, first, second } = await twoOpen();
    first.leave();
    await client.notify('marker');
    expect((await next()).method).toBe('marker');
    send(event(7, 2));
    await until(() => expect(second.values).toEqual([1, 2]));
    second.leave();
    expect([await next(), first.values]).toMatchObject([{ method: 'rpc.unsubscribe', params: [7] }, [0, 1]]);
  });

  it('are both opened again, and both complete', async () => {
    const { next, send, drop, first, second } = await twoOpen();
    drop();
    send(ok(await next(), 8), ok(await next(), 8), completion(8));
    await until(() => expect([first.isComplete, second.isComplete]).toEqual([true, true]));
  });

  it('are not ended by one that was given up before its reply', async () => {
    const { client, next, send, first } = await twoOpen();
    const late = watch(client.subscribe('slots'));
    const request = await next();
    late.leave();
    await next();
    send(ok(request, 7), event(7, 2));
    await until(() => expect(first.values).toEqual([0, 1, 2]));
    await client.notify('marker');
    expect((await next()).method).toBe('marker');
  });

  it('opens one again whose id was unsubscribed while it waited for its reply', async () => {
    const { client, next, send, first, second } = await twoOpen();
    const third = watch(client.subscribe('slots'));
    const request = await next();
    first.leave();
    second.leave();
    send(ok(request, 7), ok(await next(), true));
    send(ok(await next(), 8), event(8, 5));
    await until(() => expect(third.values).toEqual([5]));
  });
});

describe('idKey', () => {
  const starknet = (id: unknown, result: unknown) => ({ method: 'heads', params: { subscription_id: id, result } });

  it('names the member with the id, beside subscriptions that have the usual one', async () => {
    const { client, next, send } = await puppet('ws');
    const foreign = watch(client.subscribe('heads', [], { idKey: 'subscription_id' }));
    const usual = watch(client.subscribe('watch'));
    const [first, second] = [await next(), await next()];
    send(starknet(1, 'early'), ok(first, 1), ok(second, 2), starknet(2, 'stray'), starknet(1, 'a'), event(2, 'b'));
    await until(() => expect([foreign.values, usual.values]).toEqual([['early', 'a'], ['b']]));
  });

  it('works through withOptions, and finds the id in a result that is an object', async () => {
    @RpcContract({ methods: { heads: { subscription: { unsubscribe: 'stop' } } } })
    abstract class ChainApi {
      abstract heads(): Observable<number>;
    }
    const { client, next, send } = await puppet('ws');
    const head = firstValueFrom(withOptions(client.proxy(ChainApi), { idKey: 'subscription_id' }).heads());
    send(ok(await next(), { subscription_id: 'x' }), starknet('x', 5));
    expect([await head, await next()]).toMatchObject([5, { method: 'stop', params: ['x'] }]);
  });

  it.each(['', 7])('cannot be %j', async (idKey) => {
    const { client } = await puppet('ws');
    await expect(firstValueFrom(client.subscribe('a', [], { idKey } as never))).rejects.toThrow('"idKey" must be');
  });
});
