import { AsyncResource } from 'node:async_hooks';
import type { CallHandler, NestInterceptor } from '@nestjs/common';
import { from, isObservable, Observable, type Observer, type Subscriber } from 'rxjs';
import type { CallContext } from './call-context.js';

const RESOLVED = Promise.resolve();

/**
 * Runs interceptors around `next` as Nest does for a route. Nest's own chain would make the call's request and response
 * whether or not they are read, and never completes once the teardown of an inner interceptor has thrown.
 */
export class InterceptorChain {
  /** `next` gives a value, an `Observable` whose values are passed on, or a promise of either. */
  constructor(
    private readonly interceptors: readonly NestInterceptor[],
    private readonly context: CallContext,
    private readonly next: () => unknown,
  ) {}

  /** Starts the interceptor at `index`, which has the others and the handler behind its `handle()`. */
  subscribe(destination: Observer<unknown>, index = 0): void {
    const subscriber = this.context.safeSubscriber(destination);
    try {
      const values = this.interceptors[index].intercept(this.context, this.handlerFor(index + 1));
      if (isObservable(values)) values.subscribe(subscriber);
      else this.emitWhenReady(values, subscriber, (ready) => from(ready as Observable<unknown>).subscribe(subscriber));
    } catch (error) {
      subscriber.error(error);
    }
  }

  private handlerFor(index: number): CallHandler {
    return {
      handle: () => {
        // An interceptor may call this inside an AsyncLocalStorage's `run`, and subscribe outside it.
        const scope = new AsyncResource('RpcInterceptor');
        // oxlint-disable-next-line typescript/unbound-method -- the next argument binds it
        return new Observable((subscriber) => scope.runInAsyncScope(this.enter, this, subscriber, index));
      },
    };
  }

  private enter(subscriber: Subscriber<unknown>, index: number): void {
    if (index < this.interceptors.length) return this.subscribe(subscriber, index);
    // As on a route, the handler starts after `subscribe` has returned, and a store that it enters stays with it.
    this.emitWhenReady(RESOLVED.then(this.next), subscriber, (result) => {
      if (isObservable(result)) return result.subscribe(subscriber);
      subscriber.next(result);
      return subscriber.complete();
    });
  }

  /** No source is started once the chain has ended. */
  private emitWhenReady(pending: unknown, subscriber: Subscriber<unknown>, emit: (ready: unknown) => unknown): void {
    const fail = (error: unknown): void => {
      try {
        if (!subscriber.closed) subscriber.error(error);
      } catch (thrown) {
        this.context.reportTeardown(thrown);
      }
    };
    Promise.resolve(pending).then((ready) => {
      try {
        if (!subscriber.closed) emit(ready);
      } catch (error) {
        if (subscriber.closed) this.context.reportTeardown(error);
        else fail(error);
      }
    }, fail);
  }
}
