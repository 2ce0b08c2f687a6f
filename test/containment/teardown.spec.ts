import { Catch, UseFilters, UseGuards, UseInterceptors } from '@nestjs/common';
import { RpcCall, RpcContext, RpcHandler, RpcMethod, RpcSubscription } from 'nestjs-jsonrpc';
import { concatMap, finalize, map, NEVER, Observable, of, Subscription, timer } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { type Peer, startOn, until } from '../connections/peers.js';
import { notification, request } from '../support/apps.js';
import { raise } from './odd-values.js';

const fail = () => raise(new Error('CANARY'));
const withTeardown = (teardown: () => any) => (values: Observable<unknown>) =>
  new Observable((subscriber) => {
    const inner = values.subscribe({ next: (value) => subscriber.next(value), complete: () => subscriber.complete() });
    subscriber.add(inner);
    return teardown();
  });

/** Each gives an `Observable` a teardown that fails. */
const SPOILERS: Record<string, (values: Observable<unknown>) => Observable<unknown>> = {
  'a function': withTeardown(() => fail),
  'an async function': withTeardown(() => async () => fail()),
  'a Subscription': withTeardown(() => new Subscription(fail)),
  'finalize before an operator': (values) =>
    values.pipe(
      finalize(fail),
      map((value) => value),
    ),
  'an inner Observable': (values) => of(1).pipe(concatMap(() => values.pipe(finalize(fail)))),
};

describe.each(Object.entries(SPOILERS))('a teardown that fails in %s', (_name, spoil) => {
  const soon = (value: unknown) => spoil(timer(1).pipe(map(() => value))) as Observable<any>;
  const spoiling = { intercept: async (_context: unknown, next: any) => spoil(next.handle()) };

  @Catch()
  class SpoilingFilter {
    catch() {
      return soon(undefined);
    }
  }

  @RpcHandler()
  class SpoiltRpc {
    @RpcMethod()
    ping() {
      return 'pong';
    }

    @RpcMethod()
    later() {
      return soon(1);
    }

    @RpcMethod()
    atOnce() {
      return spoil(of(1));
    }

    @RpcMethod()
    @UseGuards({ canActivate: () => soon(true) })
    guarded() {
      return 1;
    }

    @RpcMethod()
    @UseInterceptors({ intercept: (_context, next) => next.handle() }, spoiling)
    intercepted() {
      return 1;
    }

    @RpcMethod()
    @UseFilters(SpoilingFilter)
    filtered() {
      throw new Error('failed');
    }

    @RpcMethod({ timeout: 20 })
    brief() {
      return spoil(NEVER);
    }

    @RpcMethod()
    endless() {
      return spoil(NEVER);
    }

    @RpcSubscription()
    watch() {
      return spoil(NEVER);
    }

    @RpcSubscription()
    one() {
      return soon(1);
    }
  }

  const STEPS: Record<string, (peer: Peer) => Promise<unknown>> = {
    async 'at a deadline'(peer) {
      expect(await peer.call('brief')).toMatchObject({ error: { code: -32002 } });
    },
    async 'at a cancel'(peer) {
      peer.send(request('endless', [], 7));
      await peer.call('ping');
      peer.send(notification('$/cancelRequest', { id: 7 }));
      expect(await peer.next()).toMatchObject({ error: { code: -32800 } });
    },
    async 'at an unsubscribe'(peer) {
      const { result } = await peer.call('watch');
      expect(await peer.call('rpc.unsubscribe', [result])).toMatchObject({ result: true });
    },
    async "at a subscription's end"(peer) {
      await peer.call('one');
      expect(await peer.next()).toMatchObject({ params: { result: 1 } });
      expect((await peer.next()).params).toEqual({ subscription: expect.any(String) });
    },
    async 'in a filter'(peer) {
      expect(await peer.call('filtered')).toMatchObject({ error: { code: -32603 } });
    },
  };
  for (const method of ['later', 'atOnce', 'guarded', 'intercepted']) {
    STEPS[`in ${method}`] = async (peer) => expect(await peer.call(method)).toMatchObject({ result: 1 });
  }

  it('is logged once, and changes no reply', async () => {
    const { app, connect } = await startOn('tcp', { providers: [SpoiltRpc], authorize: () => soon(true) });
    const peer = await connect();
    const logged = async (step: string) => {
      await until(() => expect(app.log.errors.join(), step).toContain('CANARY'));
      expect(await peer.call('ping')).toMatchObject({ result: 'pong' });
      expect(
        app.log.errors.splice(0).filter((line) => line.includes('CANARY')),
        step,
      ).toHaveLength(1);
    };
    await logged('in authorize');
    for (const [step, run] of Object.entries(STEPS)) {
      await run(peer);
      await logged(step);
    }
  });
});

@RpcHandler()
class CleaningRpc {
  @RpcSubscription()
  rows(count: number) {
    const next = async () => (count-- > 0 ? new Promise(() => {}) : { done: true });
    return { [Symbol.asyncIterator]: () => ({ next, return: () => raise(Object.create(null)) }) };
  }

  @RpcMethod({ timeout: 20 })
  listening(@RpcContext() call: RpcCall) {
    const { signal } = call;
    const removed = () => raise(new Error('removed'));
    signal.addEventListener('abort', removed);
    signal.removeEventListener('abort', removed);
    signal.addEventListener('abort', fail);
    signal.addEventListener('abort', { handleEvent: async () => fail() });
    signal.onabort = fail;
    return new Promise((resolve) => signal.addEventListener('abort', resolve));
  }
}

it("logs the failure of an iterator's return, at its end and at an unsubscribe", async () => {
  const { app, connect } = await startOn('tcp', { providers: [CleaningRpc] });
  const peer = await connect();
  await peer.call('rows', [0]);
  expect((await peer.next()).params).toEqual({ subscription: expect.any(String) });
  const { result } = await peer.call('rows', [1]);
  expect(await peer.call('rpc.unsubscribe', [result])).toMatchObject({ result: true });
  await until(() => expect(app.log.errors).toEqual(Array(2).fill(expect.stringContaining('rows failed'))));
});

it("logs each listener of a call's signal that fails, and runs the others", async () => {
  const { app, connect } = await startOn('tcp', { providers: [CleaningRpc] });
  expect(await (await connect()).call('listening')).toMatchObject({ error: { code: -32002 } });
  await until(() => expect(app.log.errors).toEqual(Array(3).fill(expect.stringContaining('CANARY'))));
});
