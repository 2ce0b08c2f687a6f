import { AsyncLocalStorage } from 'node:async_hooks';
import { UnauthorizedException, UseGuards, UseInterceptors } from '@nestjs/common';
import { RpcHandler, RpcMethod, RpcPubSub, RpcSubscription } from 'nestjs-jsonrpc';
import { filter, map, NEVER, Subject } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { guardOf, outcome } from '../support/enhancers.js';
import { startOn, until } from './peers.js';

const user = new AsyncLocalStorage<string>();

describe('the async context', () => {
  @RpcHandler()
  @UseGuards(guardOf(({ body }) => (user.enterWith(body.name), true)))
  class Room {
    private readonly own = new Subject<string>();

    constructor(private readonly pubSub: RpcPubSub) {}

    @RpcSubscription()
    topic(name: string) {
      return this.pubSub.topic('room').pipe(filter((to) => to === user.getStore()));
    }

    @RpcSubscription()
    @UseInterceptors({ intercept: (_context: any, next: any) => next.handle().pipe(map(() => user.getStore())) })
    subject(name: string) {
      return this.own;
    }

    @RpcMethod()
    say(name: string, to: string) {
      this.own.next(to);
      return this.pubSub.publish('room', to);
    }
  }

  it("of a topic's operators and of a subscription's interceptors is the subscriber's", async () => {
    const { app, connect } = await startOn('tcp', { providers: [Room] });
    const [ann, bob] = [await connect(), await connect()];
    await ann.call('topic', ['ann']);
    await bob.call('subject', ['bob']);
    await app.call('say', ['eve', 'eve']);
    await app.call('say', ['eve', 'ann']);
    expect([(await ann.next()).params.result, (await bob.next()).params.result]).toEqual(['ann', 'bob']);
  });

  it('that a handler enters does not reach the next call', async () => {
    @RpcHandler()
    class Plain {
      @RpcMethod()
      enter(name: string) {
        const before = user.getStore() ?? 'none';
        user.enterWith(name);
        return before;
      }
    }
    const app = await startApp({ providers: [Plain] });
    for (const headers of [{}, { 'rpc-batch': 'sequential' }]) {
      expect(
        (
          await app.batch(
            [
              ['enter', ['ann']],
              ['enter', ['bob']],
            ],
            headers,
          )
        ).map(outcome),
      ).toEqual(['none', 'none']);
    }
  });
});

describe('recheckGuards', () => {
  let verdict: () => unknown;
  let [checks, slots] = [0, 0];

  @RpcHandler()
  class Feed {
    @RpcSubscription({ timeout: 200 })
    @UseGuards(
      guardOf((request, response) => {
        checks++;
        slots++;
        response.on('finish', () => slots--);
        const isFresh = request.checked === undefined && request.body.rooms[0] === 'a';
        request.checked = true;
        return isFresh && verdict();
      }),
    )
    watch(rooms: string[]) {
      rooms.pop();
      return NEVER;
    }
  }

  async function subscribe(recheckGuards?: number) {
    [verdict, checks] = [() => true, 0];
    const { app, connect } = await startOn('tcp', {
      providers: [Feed],
      rpc: { recheckGuards, limits: { shutdownGrace: 0 } },
    });
    const peer = await connect();
    return { app, peer, id: outcome(await peer.call('watch', [['a']])) };
  }

  it.each<[string, () => unknown, number]>([
    ['denies', () => false, 403],
    ['throws', () => Promise.reject(new UnauthorizedException()), 401],
    ['crashes', () => Promise.reject(new Error('Down')), -32603],
    ['hangs', () => new Promise(() => {}), -32002],
  ])('ends a subscription once its guard %s', async (_how, later, code) => {
    const { app, peer, id } = await subscribe(5);
    await until(() => expect(checks).toBeGreaterThan(3));
    expect(peer.inbox).toEqual([]);
    verdict = later;
    expect(await peer.next()).toMatchObject({ method: 'rpc.complete', params: { subscription: id, error: { code } } });
    expect([app.server.status().subscriptions, slots]).toEqual([0, 0]);
  });

  it('stops with the subscription', async () => {
    const { peer, id } = await subscribe(5);
    await peer.call('rpc.unsubscribe', [id]);
    const before = checks;
    await new Promise((resolve) => setTimeout(resolve, 40));
    expect(checks).toBe(before);
  });
});
