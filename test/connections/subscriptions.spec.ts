import { EventEmitter, on } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Catch, Inject, Injectable, ParseIntPipe, Scope, UseFilters, UseInterceptors } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import fc from 'fast-check';
import {
  RpcCall,
  RpcContext,
  RpcError,
  RpcHandler,
  RpcMethod,
  RpcParam,
  RpcPubSub,
  type RpcServerOptions,
  RpcSubscription,
} from 'nestjs-jsonrpc';
import { concat, finalize, map, NEVER, type Observable, of, range, retry, Subject, throwError } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { notification, request } from '../support/apps.js';
import { type Peer, startOn, until, type Wire } from './peers.js';

const wrap = {
  intercept: (_context: unknown, next: { handle(): Observable<unknown> }) =>
    next.handle().pipe(map((data) => ({ data }))),
};

@Catch(RangeError)
class RangeFilter {
  catch() {
    return new RpcError(4003, 'Out of range');
  }
}

const CHUNK = 'x'.repeat(64 * 1024);

@RpcHandler()
class FeedRpc {
  readonly ended: string[] = [];
  readonly emitter = new EventEmitter();
  readonly flood = new Subject<string>();
  pulled = 0;
  answered = 0;

  constructor(private readonly pubSub: RpcPubSub) {}

  @RpcSubscription()
  observable(@RpcContext() call: RpcCall) {
    call.signal.addEventListener('abort', () => this.ended.push('signal'));
    return NEVER.pipe(finalize(() => this.ended.push('observable')));
  }

  @RpcSubscription()
  listener() {
    return on(this.emitter, 'event');
  }

  @RpcSubscription({ timeout: 50 })
  async late() {
    await sleep(100);
    return on(this.emitter, 'event');
  }

  @RpcSubscription()
  async *endless() {
    try {
      for (;;) yield [this.pulled++, CHUNK];
    } finally {
      this.ended.push('generator');
    }
  }

  @RpcSubscription()
  @UseInterceptors(wrap)
  wrapped(@RpcParam(ParseIntPipe) to: number) {
    return range(1, to);
  }

  @RpcSubscription()
  @UseInterceptors(wrap)
  wrappedEndless() {
    return this.endless();
  }

  @RpcSubscription()
  @UseFilters(RangeFilter)
  fails(kind: string) {
    if (kind === 'bigint') return of({ total: 1n });
    if (kind === 'value') return 5;
    return concat(
      of(1),
      throwError(() => (kind === 'range' ? new RangeError() : new Error('CANARY'))),
    );
  }

  @RpcSubscription({ timeout: 20 })
  @UseInterceptors({ intercept: (_context: unknown, next: any) => next.handle().pipe(retry()) })
  async retried() {
    await sleep(40);
    throw new RangeError();
  }

  @RpcSubscription()
  @UseInterceptors({ intercept: (context: any) => (context.switchToHttp().getResponse().status(402), of('unpaid')) })
  refusedByStatus() {
    return NEVER;
  }

  @RpcSubscription({ result: Number })
  typed() {
    return of(1, 'two', 3);
  }

  @RpcSubscription()
  topic(name: string, piped = false) {
    const events = this.pubSub.topic(name);
    return piped ? events.pipe(map((event) => event)) : events;
  }

  @RpcSubscription()
  flooded() {
    return this.flood;
  }

  @RpcSubscription()
  unstoppable() {
    return range(0, Infinity).pipe(map(() => CHUNK));
  }

  @RpcMethod()
  bulk() {
    this.answered++;
    return CHUNK;
  }

  @RpcMethod()
  nag(@RpcContext() call: RpcCall) {
    for (let count = 0; count < 1000; count++) call.connection!.notify('nag', [CHUNK]);
  }
}

@Injectable({ scope: Scope.REQUEST })
@RpcHandler('scoped')
class ScopedRpc {
  constructor(@Inject(REQUEST) private readonly request: any) {}

  @RpcSubscription()
  async *mine(tag: string) {
    await sleep(10);
    yield [tag, this.request.body.tag, this.request.user];
  }
}

async function start(wire: Wire, rpc: RpcServerOptions = {}) {
  const { app, connect } = await startOn(wire, {
    providers: [FeedRpc, ScopedRpc],
    rpc,
    authorize: () => ({ name: 'kim' }),
  });
  return { app, connect, peer: await connect(), feed: app.app.get(FeedRpc), pubSub: app.app.get(RpcPubSub) };
}

/** The results of a subscription, then its error if it has one. */
async function eventsOf(peer: Peer, method: string, params?: unknown) {
  expect(await peer.call(method, params)).toHaveProperty('result');
  const events = [];
  for (;;) {
    const message = await peer.next();
    if (message.method === 'rpc.complete') return message.params.error ? [...events, message.params.error] : events;
    events.push(message.params.result);
  }
}

/** Waits until a count has stopped growing. */
async function settled(count: () => number) {
  for (let before = -1; before !== count() || before === 0; await sleep(150)) before = count();
  return count();
}

describe('a subscription', () => {
  it('is torn down by unsubscribing, which only its own connection can do', async () => {
    const { peer, connect, feed } = await start('tcp');
    const { result: id } = await peer.call('observable');
    expect(await (await connect()).call('rpc.unsubscribe', [id])).toMatchObject({ result: false });
    expect(feed.ended).toEqual([]);
    expect(await peer.call('rpc.unsubscribe', [id])).toMatchObject({ result: true });
    expect(feed.ended).toEqual(['observable', 'signal']);
  });

  it.each<Wire>(['ws on node', 'tcp', 'tls'])('is torn down when its connection is lost, on %s', async (wire) => {
    const { app, peer, feed } = await start(wire);
    await peer.call('observable');
    await peer.call('listener');
    await peer.call('endless');
    expect(app.server.status()).toMatchObject({ connections: 1, subscriptions: 3 });
    peer.socket.destroy();
    await until(() => expect(feed.ended.toSorted()).toEqual(['generator', 'observable', 'signal']));
    expect(feed.emitter.listenerCount('event')).toBe(0);
    await until(() => expect(app.server.status()).toMatchObject({ connections: 0, subscriptions: 0 }));
    expect(app.log.errors).toEqual([]);
  });

  it('lets go of a source that arrives after the deadline', async () => {
    const { app, peer, feed } = await start('tcp');
    const added = new Promise((resolve) => feed.emitter.once('newListener', resolve));
    expect(await peer.call('late')).toMatchObject({ error: { code: -32002 } });
    await added;
    await until(() => expect(feed.emitter.listenerCount('event')).toBe(0));
    expect(app.server.status().subscriptions).toBe(0);
  });

  it('is not opened by a notification, whose sender could never end it', async () => {
    const { app, peer } = await start('tcp');
    peer.send(notification('observable'));
    await peer.call('rpc.unsubscribe', ['none']);
    expect(app.server.status().subscriptions).toBe(0);
  });

  it('passes its pipes before it has an id, and each event through its interceptors', async () => {
    const { app, peer } = await start('ws on express');
    expect(await peer.call('wrapped', ['many'])).toMatchObject({ error: { code: -32602 } });
    expect(await eventsOf(peer, 'wrapped', ['2'])).toEqual([{ data: 1 }, { data: 2 }]);
    expect(app.server.status().subscriptions).toBe(0);
  });

  it('tells a failure as a call would: through filters, and with nothing unexpected in it', async () => {
    const { app, peer } = await start('tcp', { validateResults: true });
    const internal = { code: -32603, message: 'Internal error' };
    expect(await eventsOf(peer, 'fails', ['range'])).toEqual([1, { code: 4003, message: 'Out of range' }]);
    expect(await eventsOf(peer, 'fails', ['other'])).toEqual([1, internal]);
    expect(await eventsOf(peer, 'fails', ['bigint'])).toEqual([internal]);
    expect(await eventsOf(peer, 'typed')).toEqual([1, internal]);
    expect(await peer.call('fails', ['value'])).toMatchObject({ error: internal });
    expect(app.log.errors).toEqual([
      'fails failed: CANARY',
      'fails failed: The event cannot be serialised: a BigInt at "/total"',
      expect.stringContaining('typed failed: The result is invalid: result must be a number'),
      'fails failed: An @RpcSubscription must return an Observable or an AsyncIterable',
    ]);
  });

  it('fails as a call does where an interceptor sets a failing status, or retries past the deadline', async () => {
    const { app, peer } = await start('tcp');
    expect(await peer.call('refusedByStatus')).toMatchObject({ error: { code: 402 } });
    peer.send([request('retried'), request('late')]);
    expect(await peer.next()).toMatchObject([{ error: { code: -32002 } }, { error: { code: -32002 } }]);
    await until(() => expect(app.server.status()).toMatchObject({ calls: 0, subscriptions: 0 }));
  });

  it('has a request scope of its own', async () => {
    const { peer } = await start('ws on fastify');
    peer.send([request('scoped.mine', ['a'], 1), request('scoped.mine', ['b'], 2)]);
    await until(() => expect(peer.inbox).toHaveLength(5));
    const results = peer.inbox.map((text) => JSON.parse(text).params?.result).filter(Boolean);
    expect(results).toEqual([
      ['a', 'a', { name: 'kim' }],
      ['b', 'b', { name: 'kim' }],
    ]);
  });
});

describe('RpcPubSub', () => {
  it('serialises an event once for all who take the topic as it is', async () => {
    const { peer, connect, pubSub } = await start('ws on node');
    const peers = [peer, await connect(), await connect()];
    for (const each of peers) await each.call('topic', ['prices']);
    let serialised = 0;
    await pubSub.publish('other', 'unseen');
    await pubSub.publish('prices', { toJSON: () => ++serialised });
    for (const each of peers) expect((await each.next()).params.result).toBe(1);
  });

  it('sends the same text that way as through an operator, even for an object that is changed and sent again', async () => {
    const { peer, connect, pubSub } = await start('tcp');
    const other = await connect();
    const { result: id } = await peer.call('topic', ['t']);
    const { result: otherId } = await other.call('topic', ['t', true]);
    const reused: { value?: unknown } = {};
    await fc.assert(
      fc.asyncProperty(fc.anything({ withDate: true }), async (value) => {
        for (const event of [value, Object.assign(reused, { value })]) {
          await pubSub.publish('t', event);
          const text = await peer.nextText();
          expect(text).toContain(`"result":${JSON.stringify(event) ?? 'null'}}}`);
          expect(text.replace(id, otherId)).toBe(await other.nextText());
        }
      }),
      { seed: 5, numRuns: 100 },
    );
  });

  it('keeps one order for all, when a listener publishes', async () => {
    const { pubSub } = await start('tcp');
    const seen: unknown[] = [];
    pubSub.topic('t').subscribe((event) => event === 1 && void pubSub.publish('t', 2));
    pubSub.topic('t').subscribe((event) => seen.push(event));
    await pubSub.publish('t', 1);
    expect(seen).toEqual([1, 2]);
  });
});

describe.each<Wire>(['ws on node', 'tcp'])('a slow reader on %s', (wire) => {
  // What the system's own buffers may take, and no more.
  const BUFFERED_AT_MOST = (32 * 1024 * 1024) / CHUNK.length;

  it.each(['endless', 'wrappedEndless'])('makes the iterable of %s wait, and loses no event', async (method) => {
    const { peer, feed } = await start(wire, { limits: { maxBufferedBytes: 1000 } });
    peer.socket.pause();
    peer.send(request(method));
    const pulled = await settled(() => feed.pulled);
    expect(pulled).toBeLessThan(BUFFERED_AT_MOST);
    peer.socket.resume();
    await peer.next();
    for (let expected = 0; expected < pulled + 20; expected++) {
      const { result } = (await peer.next()).params;
      expect((result.data ?? result)[0]).toBe(expected);
    }
  });

  it('loses an Observable that passes maxBufferedBytes, while other clients go on', async () => {
    const { peer: slow, connect, feed } = await start(wire, { limits: { maxBufferedBytes: 200_000 } });
    const quick = await connect();
    await slow.call('flooded');
    await quick.call('flooded');
    slow.socket.pause();
    let sent = 0;
    for (; (feed.flood as any).observers.length === 2; sent++) {
      expect(sent).toBeLessThan(BUFFERED_AT_MOST);
      feed.flood.next(CHUNK);
      expect((await quick.next()).params.result).toHaveLength(CHUNK.length);
    }
    slow.socket.resume();
    await until(() => expect(slow.inbox).toHaveLength(sent));
    expect(JSON.parse(slow.inbox.splice(0).at(-1)!).params.error).toMatchObject({
      code: -32008,
      data: { limit: 200_000 },
    });
    expect(await slow.call('bulk')).toHaveProperty('result');
  });

  it('cannot be outrun by a source that never returns', async () => {
    const { peer } = await start(wire, { limits: { maxBufferedBytes: 200_000 } });
    expect(await eventsOf(peer, 'unstoppable')).toEqual([
      CHUNK,
      CHUNK,
      CHUNK,
      expect.objectContaining({ code: -32008 }),
    ]);
  });

  it('has its calls held back until it reads, and then gets every reply', async () => {
    const { peer, feed } = await start(wire);
    peer.socket.pause();
    for (let id = 0; id < 800; id++) peer.send(request('bulk', [], id));
    expect(await settled(() => feed.answered)).toBeLessThan(BUFFERED_AT_MOST);
    peer.socket.resume();
    for (let id = 0; id < 800; id++) expect((await peer.next()).id).toBe(id);
  });

  it('is closed, and told why, where plain notifications pile up', async () => {
    const { peer } = await start(wire, { limits: { maxBufferedBytes: 200_000 } });
    peer.send(request('nag'));
    await until(() => expect(peer.isClosed).toBe(true));
    expect(peer.inbox.length).toBeLessThan(BUFFERED_AT_MOST);
    expect(JSON.parse(peer.inbox.at(-1)!)).toMatchObject({ error: { code: -32008 } });
  });
});
