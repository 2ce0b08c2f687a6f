import { setTimeout as sleep } from 'node:timers/promises';
import {
  type CallHandler,
  ClassSerializerInterceptor,
  type ExecutionContext,
  Header,
  Headers,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { RpcCall, RpcContext, RpcError, RpcHandler, RpcMethod, RpcPubSub, RpcSubscription } from 'nestjs-jsonrpc';
import * as rx from 'rxjs';

export const members = {
  canActivate: (context: ExecutionContext) => context.switchToHttp().getRequest().headers['x-user'] !== 'banned',
};

const wrapping = { intercept: (_: unknown, next: CallHandler) => next.handle().pipe(rx.map((data) => ({ data }))) };
const slow = { intercept: (_: unknown, next: CallHandler) => next.handle().pipe(rx.concatMap(async (data) => data)) };

type Shape = (topic: rx.Observable<any>, feed: FeedRpc) => rx.Observable<unknown> | AsyncIterable<unknown>;

/** Sources that give the topic's events as they are, and of which a replay is exact. */
export const EXACT_SHAPES: Record<string, Shape> = {
  plain: (topic) => topic,
  mapped: (topic) => topic.pipe(rx.map(String), rx.map(Number), rx.tap(), rx.finalize(Date.now)),
  deferred: (topic) => rx.defer(() => topic).pipe(rx.catchError(() => rx.EMPTY)),
  switched: (topic) => rx.of(1).pipe(rx.switchMap(() => topic)),
  flattened: (topic) => topic.pipe(rx.mergeMap((event) => [event])),
  bounded: (topic, { local }) => topic.pipe(rx.distinctUntilChanged(), rx.takeUntil(local)),
};

/** The same events from sources of which a replay could lose or repeat some. */
export const INEXACT_SHAPES: Record<string, Shape> = {
  twoTopics: (topic, { pubSub }) => rx.merge(topic, pubSub.topic('other')),
  withSubject: (topic, { local }) => rx.merge(local, topic),
  awaited: (topic) => topic.pipe(rx.concatMap(async (event) => event)),
  delayed: (topic) => topic.pipe(rx.delay(1)),
  unlocked: (topic) => topic.pipe(rx.skipUntil(rx.from(Promise.resolve().then(() => sleep(20))))),
  shared: (topic) => topic.pipe(rx.share()),
  wrapped: (topic) => new rx.Observable((subscriber) => topic.subscribe((event) => subscriber.next(event))),
};

@RpcHandler()
@UseGuards(members)
export class FeedRpc {
  readonly local = new rx.Subject<never>();
  /** How many values `endless` has made, and how many subscriptions have been torn down. */
  made = 0;
  ended = 0;

  constructor(readonly pubSub: RpcPubSub) {}

  @RpcMethod()
  add(a: number, b: number) {
    return a + b;
  }

  @RpcSubscription()
  @Header('x-feed', 'live')
  watch(topic: string, _padding = '') {
    return this.pubSub.topic(topic);
  }

  @RpcSubscription()
  twin(topic: string) {
    return this.pubSub.topic(topic);
  }

  /** The header chooses the topic, so equal params may lead to different ones. */
  @RpcSubscription()
  inbox(@Headers('x-user') user: string) {
    return this.pubSub.topic(`inbox:${user}`);
  }

  @RpcSubscription()
  shaped(shape: string) {
    return { ...EXACT_SHAPES, ...INEXACT_SHAPES }[shape](this.pubSub.topic('a'), this);
  }

  @RpcSubscription()
  multiplesOf(divisor: number) {
    return this.pubSub.topic<number>('a').pipe(rx.filter((event) => event % divisor === 0));
  }

  @RpcSubscription({ result: Number })
  items() {
    return this.pubSub.topic<number[]>('a').pipe(rx.mergeMap((items) => items));
  }

  @RpcSubscription()
  asyncAt(slowEvent: number) {
    return this.pubSub.topic('a').pipe(rx.concatMap((event) => (event === slowEvent ? sleep(5, event) : [event])));
  }

  @RpcSubscription()
  withSnapshot() {
    return this.pubSub.topic('a').pipe(rx.startWith('snapshot'));
  }

  @RpcSubscription()
  @UseInterceptors(wrapping, ClassSerializerInterceptor)
  intercepted() {
    return this.pubSub.topic('a');
  }

  @RpcSubscription()
  @UseInterceptors(slow)
  slowlyIntercepted() {
    return this.pubSub.topic('a');
  }

  @RpcSubscription({ complete: false })
  count(to: number) {
    return rx.range(1, to);
  }

  @RpcSubscription()
  failing() {
    return rx.concat(
      rx.of(1),
      rx.throwError(() => new RpcError(7, 'No more')),
    );
  }

  @RpcSubscription()
  async *endless() {
    try {
      for (;;) yield `${this.made++}`.padEnd(10_000);
    } finally {
      this.ended++;
    }
  }

  @RpcSubscription()
  async *about(@RpcContext() call: RpcCall) {
    call.connection!.notify('hello');
    await sleep(1);
    yield [call.transport, await call.connection!.call('ask').catch((error: Error) => error.message)];
  }
}
