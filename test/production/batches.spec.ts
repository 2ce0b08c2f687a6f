import { setTimeout as sleep } from 'node:timers/promises';
import { ClassSerializerInterceptor, type ExecutionContext, UseGuards, UseInterceptors } from '@nestjs/common';
import { Exclude } from 'class-transformer';
import { RpcClient, RpcHandler, RpcMethod, type RpcServerOptions } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { until } from '../connections/peers.js';
import { notification, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

class Account {
  id = 7;
  'a/b' = ['first', 'second'];
  @Exclude() password = 'CANARY';
}

const ownAccountOnly = {
  canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().body.id === 7,
};

@RpcHandler()
class StepsRpc {
  readonly done: string[] = [];
  running = 0;
  most = 0;

  @RpcMethod()
  async step(name: string, ms = 0) {
    this.most = Math.max(this.most, ++this.running);
    await sleep(ms);
    this.running--;
    return this.done.push(name);
  }

  @RpcMethod()
  @UseInterceptors(ClassSerializerInterceptor)
  account() {
    return new Account();
  }

  @RpcMethod()
  @UseGuards(ownAccountOnly)
  balance(id: number) {
    return id * 100;
  }

  @RpcMethod()
  text(length: number, letter = 'x') {
    return letter.repeat(length);
  }
}

async function start(rpc: RpcServerOptions = {}) {
  const app = await startApp({ providers: [StepsRpc, DemoRpc], rpc });
  return { app, steps: app.app.get(StepsRpc) };
}

const SEQUENTIAL = { 'rpc-batch': 'sequential' };
const outcomes = (replies: any[]) => replies.map((reply) => (reply.error ? reply.error.code : reply.result));

describe('a batch', () => {
  it('runs batchConcurrency calls at a time, its notifications too after the reply has gone', async () => {
    const { app, steps } = await start({ limits: { batchConcurrency: 3 } });
    await app.post(Array.from({ length: 10 }, (_, index) => notification('step', [`${index}`, 5])));
    await until(() => expect(steps.done).toHaveLength(10));
    expect(steps.most).toBe(3);
  });

  it('is bounded as a whole by maxResponseBytes, counted in bytes, and keeps the replies that fit', async () => {
    const { app } = await start({ limits: { maxResponseBytes: 1000 } });
    const replies = await app.batch([
      ['text', [400]],
      ['text', [300, 'é']],
      ['text', [300]],
      ['text', [300]],
      ['sum', [1]],
    ]);
    expect(outcomes(replies)).toEqual(['x'.repeat(400), -32008, 'x'.repeat(300), -32008, 1]);
    expect(replies[1].error.data).toEqual({ limit: 1000 });
  });

  it('runs in order where it is sequential, notifications included, and goes on after a failure', async () => {
    const { app, steps } = await start();
    const { body } = await app.post(
      [request('step', ['a', 30]), notification('step', ['b', 15]), request('refuse'), request('step', ['c'])],
      SEQUENTIAL,
    );
    expect([outcomes(body), steps.done]).toEqual([
      [1, 4001, 3],
      ['a', 'b', 'c'],
    ]);
  });

  it.each([request('refuse'), notification('refuse'), request('unknown'), 'junk'])(
    'skips what follows %j under abort-on-error',
    async (failing) => {
      const { app, steps } = await start();
      const { body } = await app.post(
        [request('step', ['a', 10]), failing, notification('step', ['b']), request('step', ['c'], 'last')],
        { 'rpc-batch': 'abort-on-error' },
      );
      expect(body.at(-1)).toMatchObject({ id: 'last', error: { code: -32012 } });
      expect(steps.done).toEqual(['a']);
    },
  );

  it('is refused whole where its mode is unknown, rather than run in another', async () => {
    const { app, steps } = await start();
    expect(await app.batch([['step', ['a']]], { 'rpc-batch': 'ordered' })).toMatchObject({
      id: null,
      error: { code: -32600 },
    });
    expect(steps.done).toEqual([]);
  });
});

describe('batchReferences', () => {
  const ref = ($result: unknown, pointer?: string) => ({ $result, pointer });

  it('fills in parts of earlier results before guards run, from the client too', async () => {
    const { app } = await start({ batchReferences: true });
    const client = new RpcClient({ url: app.url });
    onTestFinished(() => client.close());
    const settled = await client.batch(
      [
        { method: 'account', id: 'me' },
        { method: 'balance', params: { id: ref('me', '/id') }, id: 100 },
        { method: 'echo', params: [{ deep: [ref('me', '/a~1b/1'), ref(100)] }] },
      ],
      { mode: 'abort-on-error' },
    );
    expect(settled.slice(1)).toMatchObject([{ value: 700 }, { value: { deep: ['second', 700] } }]);
  });

  it('sees only what the caller gets, and is validated like any param', async () => {
    const { app } = await start({ batchReferences: true });
    const bad = [
      ref(0, '/password'),
      ref(0, '/constructor'),
      ref(0, '/a~1b/length'),
      ref(0, 'id'),
      ref('0'),
      ref(1),
      ref(99),
      ref(0, '/id'),
    ];
    const replies = await app.batch(
      [['account'], ['refuse'], ...bad.map((param): [string, unknown] => ['greet', [param]])],
      SEQUENTIAL,
    );
    for (const reply of replies.slice(2))
      expect(reply.error).toMatchObject({ code: -32602, data: { errors: [{ pointer: '/0' }] } });
    expect(replies).toHaveLength(10);
    expect(JSON.stringify(replies)).not.toContain('CANARY');
  });

  it('counts toward the limits on size and depth, so a batch cannot double itself', async () => {
    const { app } = await start({ batchReferences: true, limits: { maxRequestBytes: 2000, maxDepth: 6 } });
    const doubling = await app.batch(
      [
        ['text', [200]],
        ['echo', [[ref(0), ref(0)]]],
        ['echo', [[ref(1), ref(1)]]],
        ['echo', [[ref(2), ref(2)]]],
      ],
      SEQUENTIAL,
    );
    expect(doubling.map(({ error }) => error?.data.limit)).toEqual([undefined, undefined, undefined, 2000]);
    const nesting = await app.batch(
      [
        ['echo', [[[[1]]]]],
        ['echo', [[ref(0)]]],
        ['echo', [[ref(1)]]],
      ],
      SEQUENTIAL,
    );
    expect(nesting.map(({ error }) => error?.data.limit)).toEqual([undefined, undefined, 6]);
  });

  it('is plain data without the option, or in a concurrent batch', async () => {
    const calls: [string, unknown][] = [
      ['sum', [1]],
      ['echo', [ref(0)]],
    ];
    expect(outcomes(await (await start()).app.batch(calls, SEQUENTIAL))).toEqual([1, { $result: 0 }]);
    expect(outcomes(await (await start({ batchReferences: true })).app.batch(calls))).toEqual([1, { $result: 0 }]);
  });
});
