import { AsyncLocalStorage } from 'node:async_hooks';
import { RpcContract, type RpcClientInterceptorFn } from 'nestjs-jsonrpc/client';
import { describe, expect, it, vi } from 'vitest';
import { echo, failed, failureOf, httpPair, ok, outcomes } from './servers.js';

@RpcContract({ namespace: 'log', methods: { at: { result: Date } } })
abstract class LogApi {
  abstract at(time: number): Promise<Date>;
  abstract add(text: string): Promise<{ id: number }>;
}

const numbered = (...numbers: unknown[]) => numbers.map((n) => ({ method: 'a', params: [n] }));

describe('batch', () => {
  it('sends one message, and settles each call in order', async () => {
    let count = 0;
    const { client, seen } = await httpPair(([a, , c]) => [ok(a, 1), failed(c, 5)], {
      headers: () => ({ n: `${++count}` }),
    });
    const results = await client.batch([{ method: 'a' }, { method: 'b', notify: true }, { method: 'c' }]);
    expect(results).toMatchObject([
      { status: 'fulfilled', value: 1 },
      { status: 'fulfilled', value: undefined },
      { status: 'rejected', reason: { code: 5 } },
    ]);
    expect(await client.batch([])).toEqual([]);
    expect(seen.map(({ body }) => body.map((each: object) => 'id' in each))).toEqual([[true, false, true]]);
  });

  it('fails only the call whose params cannot be written, and under abort-on-error skips what follows it', async () => {
    const { client } = await httpPair();
    expect(outcomes(await client.batch(numbered(1, 2n, 3)))).toEqual([[1], 'TypeError', [3]]);
    expect(outcomes(await client.batch(numbered(1, 2n, 3), { mode: 'abort-on-error' }))).toEqual([
      [1],
      'TypeError',
      -32012,
    ]);
  });

  it('sends its mode as a header, and keeps chosen ids apart from counted ones', async () => {
    const { client, seen } = await httpPair();
    await client.batch([{ method: 'a' }, { method: 'b', id: 1 }], { mode: 'sequential' });
    expect(seen[0].headers['rpc-batch']).toBe('sequential');
    expect(seen[0].body.map(({ id }: any) => id)).toEqual([2, 1]);
    await expect(
      client.batch([
        { method: 'a', id: 'x' },
        { method: 'b', id: 'x' },
      ]),
    ).rejects.toThrow('two calls of the batch have the id x');
  });

  it('is typed by a contract, with revived results and references', async () => {
    const { client, seen } = await httpPair((body) => body.map((each: any) => ok(each, 5)));
    const [, at] = await client.batch(
      LogApi,
      (log, refer) => {
        const added = log.add('a');
        return [added, log.at(refer(added, '/id'))];
      },
      { mode: 'sequential' },
    );
    expect(at).toEqual({ status: 'fulfilled', value: new Date(5) });
    expect(seen[0].body[1].params).toEqual([{ $result: seen[0].body[0].id, pointer: '/id' }]);
    await expect(client.batch(LogApi, (log) => [log.at(1), 5])).rejects.toThrow('must return an array of the calls');
  });

  it('gets through an interceptor that lets one call run at a time', async () => {
    let last: Promise<unknown> = Promise.resolve();
    const oneAtATime: RpcClientInterceptorFn = (call, next) => (last = last.then(() => next(call)));
    const { client } = await httpPair(echo, { interceptors: [oneAtATime] });
    expect(outcomes(await client.batch(numbered(1, 2, 3)))).toEqual([[1], [2], [3]]);
  });
});

describe('autoBatch', () => {
  it('joins the calls of one tick up to a size, and sends a lone call as it is', async () => {
    const { client, seen } = await httpPair(echo, { autoBatch: { maxSize: 3 } });
    const results = await Promise.all(
      [1, 2, 3, 4, 5].map(async (n) => client.call('a', [n > 2 ? await Promise.resolve(n) : n])),
    );
    expect(results).toEqual([[1], [2], [3], [4], [5]]);
    await client.call('a');
    expect(seen.map(({ body }) => body.length).sort((a, b) => a - b)).toEqual([2, 3, undefined]);
  });

  it('never joins calls whose headers differ', async () => {
    const user = new AsyncLocalStorage<string>();
    const { client, seen } = await httpPair(echo, { autoBatch: true, headers: () => ({ user: user.getStore() }) });
    await Promise.all(['ann', 'bob', 'ann', 'bob'].map((name) => user.run(name, () => client.call(name))));
    expect(
      Object.fromEntries(seen.map(({ headers, body }) => [headers.user, body.map(({ method }: any) => method)])),
    ).toEqual({ ann: ['ann', 'ann'], bob: ['bob', 'bob'] });
  });

  it('gives up one call without its neighbours', async () => {
    const [early, late] = [new AbortController(), new AbortController()];
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const { client, seen } = await httpPair((body) => released.then(() => echo(body)), { autoBatch: true });
    const given = [early, late].map(({ signal }) => failureOf(client.call('a', [0], { signal })));
    const kept = client.call('a', [1]);
    early.abort('early');
    await vi.waitFor(() => expect(seen).toHaveLength(1), 5000);
    late.abort('late');
    release();
    expect(await Promise.all([...given, kept])).toEqual(['early', 'late', [1]]);
    expect(seen[0].body).toHaveLength(2);
  });
});
