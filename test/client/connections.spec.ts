import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { join } from 'node:path';
import {
  childProcess,
  RpcContract,
  RpcError,
  RpcNotSentError,
  RpcTimeoutError,
  RpcTransportError,
} from 'nestjs-jsonrpc/client';
import { firstValueFrom, lastValueFrom, toArray, type Observable } from 'rxjs';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { completion, event, puppet, until } from './puppet.js';
import { clientOf, closedPort, failed, failureOf, ok, outcomes } from './servers.js';

describe.each(['ws', 'wss', 'tcp', 'tls', 'unix'])('a client on %s', (scheme) => {
  it('connects on first use, and pairs replies in any order among stray messages', async () => {
    const { client, state, next, send } = await puppet(scheme);
    expect(state.connections).toBe(0);
    const calls = Promise.all([
      client.call('a'),
      client.batch([{ method: 'b' }, { method: 'c' }]).then(outcomes),
      client.notify('d'),
    ]);
    const [a, [b, c], d] = [await next(), await next(), await next()];
    send('not json', 'null', ok({ id: 99 }, 0), [failed(c, 3), ok(b, 2)], ok(a, 1), ok(a, 0));
    expect(await calls).toEqual([1, [2, 3], undefined]);
    expect([d, state.connections]).toEqual([{ jsonrpc: '2.0', method: 'd' }, 1]);
  });

  it('rejects calls in flight when the connection is lost, replays none, and subscribes again', async () => {
    const { client, next, send, drop } = await puppet(scheme);
    const events = lastValueFrom(client.subscribe('watch', ['EUR']).pipe(toArray()));
    const first = await next();
    send(ok(first, 'one'), event('one', 1));
    const lost = failureOf(client.call('pay'));
    await next();
    drop();
    expect(await lost).toBeInstanceOf(RpcTransportError);
    const later = client.call('later');
    const [again, call] = [await next(), await next()].sort((a, b) => b.method.localeCompare(a.method));
    expect([again.method, again.params, call.method]).toEqual(['watch', ['EUR'], 'later']);
    send(ok(call, 5), ok(again, 'two'), event('one', 0), event('two', 2), completion('two'));
    expect([await later, await events]).toEqual([5, [1, 2]]);
  });

  it('ends the connection at a reply over the limit', async () => {
    const { client, next, send } = await puppet(scheme, { maxResponseBytes: 100 });
    const error = failureOf(client.call('a'));
    send(ok(await next(), 'x'.repeat(200)));
    expect((await error).message).toContain('maxResponseBytes (100)');
  });
});

describe('a connection', () => {
  it.each(['ws', 'tcp'])('to a %s server that is not there fails at once', async (scheme) => {
    const client = clientOf({ url: `${scheme}://127.0.0.1:${await closedPort()}`, timeout: Infinity });
    await expect(client.call('a')).rejects.toBeInstanceOf(RpcNotSentError);
    await expect(client.connect()).rejects.toThrow('ECONNREFUSED');
  });

  it('cancels on an abort, and ignores the late reply', async () => {
    const { client, next, send } = await puppet('ws');
    const controller = new AbortController();
    const aborted = failureOf(client.call('slow', [], { signal: controller.signal }));
    const slow = await next();
    controller.abort('stop');
    expect([await aborted, await next()]).toEqual([
      'stop',
      { jsonrpc: '2.0', method: '$/cancelRequest', params: { id: slow.id } },
    ]);
    const other = client.call('other');
    send(ok(slow, 1), ok(await next(), 2));
    expect(await other).toBe(2);
  });

  it("sends fresh headers with each upgrade, and refuses a single call's", async () => {
    let count = 0;
    const { client, state, drop } = await puppet('ws', {
      headers: () => ({ authorization: `t${++count}` }),
      methods: {},
    });
    await client.connect();
    await expect(client.call('a', [], { headers: { a: 'b' } })).rejects.toThrow('a single call cannot have headers');
    await expect(client.batch([{ method: 'a' }], { mode: 'sequential' })).rejects.toThrow('"mode" travels as a header');
    drop();
    await until(() => expect(state.upgrades).toEqual(['t1', 't2']));
  });

  it('holds a call while it reconnects, within its timeout, unless the server turns it away', async () => {
    const { client, state, next, send, drop } = await puppet('ws', { methods: {} });
    await client.connect();
    state.refusal = 503;
    drop();
    await until(() => expect(state.upgrades.length).toBeGreaterThan(2));
    const patient = client.call('patient');
    await expect(client.call('hasty', [], { timeout: 50 })).rejects.toBeInstanceOf(RpcTimeoutError);
    state.refusal = 0;
    const call = await next();
    send(ok(call, call.method));
    expect(await patient).toBe('patient');
    state.refusal = 401;
    const lost = failureOf(client.call('lost'));
    drop();
    await lost;
    await expect(client.call('a')).rejects.toMatchObject({ status: 401 });
  });

  it('gives an error without an id to the message that it can only be about', async () => {
    const { client, next, send } = await puppet('tcp');
    const [small, large] = [failureOf(client.call('small')), failureOf(client.call('large', ['x'.repeat(3000)]))];
    await next();
    await next();
    send(failed({ id: null }, -32700), failed({ id: null }, -32007, { limit: 2000 }));
    expect((await large).code).toBe(-32007);
    const second = client.call('second');
    const request = await next();
    send(failed({ id: 1 }, 1), failed({ id: null }, -32600), ok(request, 0));
    expect([(await small).code, (await failureOf(second)).code]).toEqual([1, -32600]);
  });

  it('does not give a call the error that a server made of a notification', async () => {
    const { client, next, send } = await puppet('tcp');
    await client.notify('unknown');
    const result = client.call('a');
    await next();
    send(failed({ id: null }, -32601), ok(await next(), 1));
    expect(await result).toBe(1);
  });

  it.each(['ws', 'tcp'])('on %s keeps nothing of the async context of the call that opened it', async (scheme) => {
    const user = new AsyncLocalStorage<string>();
    const { client, next, send } = await puppet(scheme, { methods: { who: () => user.getStore() ?? 'nobody' } });
    await user.run('ann', () => client.notify('first'));
    await next();
    send({ id: 1, method: 'who' });
    expect((await next()).result).toBe('nobody');
  });

  it('takes the replies to a batch one by one', async () => {
    const { client, next, send } = await puppet('tcp');
    const results = client.batch([{ method: 'a' }, { method: 'b' }]);
    const [a, b] = await next();
    send(ok(b, 2), ok(a, 1));
    expect(outcomes(await results)).toEqual([1, 2]);
  });

  it("answers the server's calls, and takes its notifications", async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    onTestFinished(() => log.mockRestore());
    const note = vi.fn();
    const methods = {
      add: async (a: number, b: number) => a + b,
      note,
      refuse: () => Promise.reject(new RpcError(5, 'no')),
      crash: () => Promise.reject(new Error('secret')),
    };
    const { client, state, next, send } = await puppet('tcp', { methods });
    await client.connect();
    await until(() => expect(state.connections).toBe(1));
    const calls = ['add', 'note', 'refuse', 'crash', 'constructor'].map((method, id) => ({
      id,
      method,
      params: [1, 2],
    }));
    send({ method: 'note', params: { text: 'hi' } }, calls);
    expect((await next()).map(({ result, error }: any) => error ?? result)).toEqual([
      3,
      null,
      { code: 5, message: 'no' },
      { code: -32603, message: 'Internal error' },
      { code: -32601, message: 'Method not found' },
    ]);
    expect(note.mock.calls).toEqual([[{ text: 'hi' }], [1, 2]]);
    expect(log).toHaveBeenCalledOnce();
  });
});

describe('a subscription', () => {
  @RpcContract({
    namespace: 'eth',
    separator: '_',
    methods: { subscribe: { subscription: { unsubscribe: 'eth_unsubscribe' }, result: Date } },
  })
  abstract class EthApi {
    abstract subscribe(kind: string): Observable<Date>;
  }

  it('follows its contract, and keeps an event that came before its id', async () => {
    const { client, next, send } = await puppet('ws');
    const first = firstValueFrom(client.proxy(EthApi).subscribe('heads'));
    send(event(7, 1000), ok(await next(), 7));
    expect(await first).toEqual(new Date(1000));
    expect(await next()).toMatchObject({ method: 'eth_unsubscribe', params: [7] });
  });

  it('is ended on the server where it opens after the subscriber has left', async () => {
    const { client, next, send } = await puppet('ws');
    const subscription = client.subscribe('watch').subscribe();
    const request = await next();
    subscription.unsubscribe();
    send(ok(request, 'late'));
    expect([await next(), await next()]).toMatchObject([
      { method: '$/cancelRequest' },
      { method: 'rpc.unsubscribe', params: ['late'] },
    ]);
  });

  it.each<[string, (request: object) => unknown[], object]>([
    ['is refused', (request) => [failed(request, 403)], { code: 403 }],
    ['fails later', (request) => [ok(request, 's'), completion('s', { code: 9, message: 'm' })], { code: 9 }],
    ['gets no id', (request) => [ok(request, { a: 1 })], { name: 'RpcTransportError' }],
  ])('errors where it %s', async (_, replies, expected) => {
    const { client, next, send } = await puppet('ws');
    const error = failureOf(lastValueFrom(client.subscribe('watch')));
    send(...replies(await next()));
    expect(await error).toMatchObject(expected);
  });

  it('opens again after a closing server ended it, and completes when the client closes', async () => {
    const { client, next, send, drop } = await puppet('ws');
    const events: unknown[] = [];
    const done = client.subscribe('watch').forEach((each) => events.push(each));
    send(ok(await next(), 'a'), completion('a', { code: -32009, message: 'closing', data: { limit: 1 } }));
    await next();
    drop();
    send(ok(await next(), 'b'), event('b', 1));
    await until(() => expect(events).toEqual([1]));
    await Promise.all([client.close(), done]);
  });

  it('ends with its signal, which many may share', async () => {
    const { client } = await puppet('ws');
    const controller = new AbortController();
    const { signal } = controller;
    const errors = Array.from({ length: 20 }, () =>
      failureOf(lastValueFrom(client.subscribe('watch', [], { signal }))),
    );
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    controller.abort('stop');
    expect(new Set(await Promise.all(errors))).toEqual(new Set(['stop']));
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  it('errors with the lost connection under `reconnect: false`', async () => {
    const { client, next, send, drop } = await puppet('tcp', { reconnect: false });
    const error = failureOf(client.subscribe('watch').forEach(drop));
    send(ok(await next(), 's'), event('s', 1));
    expect(await error).toBeInstanceOf(RpcTransportError);
  });
});

describe('a child process', () => {
  const program = `
    console.log('starting up');
    require('readline').createInterface(process.stdin).on('line', (line) => {
      const { id, method } = JSON.parse(line);
      if (method === 'exit') process.exit(3);
      if (method === 'linger') setInterval(() => {}, 1000);
      console.log(JSON.stringify({ id, result: process.pid }));
    });`;

  it('is started on first use, again after it exits, and stopped by close', async () => {
    const client = clientOf({ transport: childProcess({ command: process.execPath, args: ['-e', program] }) });
    const first = await client.call<number>('pid');
    await expect(client.call('exit')).rejects.toThrow('exited with code 3');
    const second = await client.call<number>('linger');
    expect(second).not.toBe(first);
    await client.close();
    expect(() => process.kill(second, 0)).toThrow('ESRCH');
  });

  it('that cannot start fails the call', async () => {
    const client = clientOf({ transport: childProcess({ command: join(import.meta.dirname, 'missing') }) });
    await expect(client.call('a')).rejects.toThrow('ENOENT');
  });
});
