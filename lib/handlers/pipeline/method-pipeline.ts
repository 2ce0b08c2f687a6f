import { AsyncResource } from 'node:async_hooks';
import type { ExceptionFilter } from '@nestjs/common';
import { concatMap, EmptyError, isObservable, lastValueFrom, map, Observable } from 'rxjs';
import type { Call } from '../../dispatch/call.js';
import type { Log } from '../../dispatch/log.js';
import { turnForResult } from '../../dispatch/memory/large-results.js';
import { WrittenResult } from '../../dispatch/messages/reply-writer.js';
import { type DeclaredHeader, declaredHeaders } from '../../nest/decorator-metadata.js';
import { RpcError } from '../../protocol/errors.js';
import { isThenable } from '../../runtime/thenable.js';
import { takeTurn } from '../../runtime/turns.js';
import type { MethodDefinition, MethodFunction } from '../method-definition.js';
import type { ParamBinder } from '../params/param-binder.js';
import type { ResultSteps } from '../types/endpoint-types.js';
import { CallContext, type ContextSource } from './call-context.js';
import type { CallInstanceResolver, CallInstances } from './call-instances.js';
import type { FilterRunner } from './filter-runner.js';
import { passGuards } from './guards.js';
import { InterceptorChain } from './interceptors.js';

export interface PipelineParts extends ResultSteps {
  definition: MethodDefinition;
  binder: ParamBinder;
  resolver: CallInstanceResolver;
  filterRunner: FilterRunner;
  log: Log;
  /** Gives the result back, or throws where it is invalid. Set under `validateResults`. */
  checkResult: ((result: unknown) => Promise<unknown>) | undefined;
}

const NO_VALUE = Symbol('no value');

type Step = (context: CallContext, instances: CallInstances) => unknown;

/**
 * Takes a call through Nest's order: guards, interceptors, pipes and validation, the handler, and on failure the
 * filters. A step that has nothing to wait for makes no promise.
 */
export class MethodPipeline implements ContextSource {
  readonly definition: MethodDefinition;
  readonly binder: ParamBinder;
  readonly log: Log;
  private readonly headers: readonly DeclaredHeader[];

  constructor(protected readonly parts: PipelineParts) {
    this.definition = parts.definition;
    this.binder = parts.binder;
    this.log = parts.log;
    this.headers = declaredHeaders(parts.definition.callback);
  }

  invoke(call: Call): unknown {
    return this.enter(call, this.proceed);
  }

  async runGuards(call: Call): Promise<void> {
    await this.enter(call, () => undefined);
  }

  /** Runs the guards, then `step`. */
  protected enter(call: Call, step: Step): unknown {
    const context = new CallContext(call, this);
    const { shared } = this.parts.resolver;
    // An enhancer or a handler may enter an AsyncLocalStorage store, which must not reach the next call of the batch or socket.
    const scope = new AsyncResource('RpcCall');
    // oxlint-disable-next-line typescript/unbound-method -- the next argument binds it
    if (shared) return scope.runInAsyncScope(this.guard, this, context, shared, step);
    // oxlint-disable-next-line typescript/unbound-method -- the next argument binds it
    return scope.runInAsyncScope(this.scope, this, context, step);
  }

  /** The pipes and the handler. Gives what the handler returned, or a native promise of it. */
  protected callHandler(context: CallContext, instances: CallInstances): unknown {
    // While it waits, its message counts as held, so that the check knows how much of the heap is left.
    if (context.call.isHuge) return takeTurn().then(this.bindAndApply.bind(this, context, instances));
    return this.bindAndApply(context, instances);
  }

  private bindAndApply(context: CallContext, instances: CallInstances): unknown {
    const args = this.binder.bind(context, instances.pipes);
    if (args instanceof Promise) return args.then(this.apply.bind(this, context, instances));
    return this.apply(context, instances, args);
  }

  protected checked(values: Observable<unknown>): Observable<unknown> {
    const { checkResult, shapeResult } = this.parts;
    const valid = checkResult ? values.pipe(concatMap(checkResult)) : values;
    return shapeResult ? valid.pipe(map((value) => shapeResult(value))) : valid;
  }

  protected prepareResponse(context: CallContext): void {
    // As on a REST route, a status that a guard set without answering does not count.
    if (context.response) context.response.state.statusCode = 200;
    for (const { name, value } of this.headers) {
      const response = context.getResponse<{ setHeader(name: string, value: string): void }>();
      response.setHeader(name, typeof value === 'function' ? value() : value);
    }
  }

  /** Throws, or rejects with, what the filters make of the error. */
  protected fail(error: unknown, context: CallContext, filters: readonly ExceptionFilter[]): Promise<never> {
    const outcome = this.parts.filterRunner.settle(error, context, filters);
    if (outcome instanceof Promise) return outcome.then((settled) => Promise.reject(settled.error as Error));
    throw outcome.error;
  }

  private scope(context: CallContext, step: Step): Promise<unknown> {
    const { resolver } = this.parts;
    return resolver.inScope(context).then(
      (scoped) => this.guard(context, scoped, step),
      (error: unknown) => this.fail(error, context, resolver.sharedFilters),
    );
  }

  private guard(context: CallContext, instances: CallInstances, step: Step): unknown {
    let result: unknown;
    try {
      const asking = passGuards(instances.guards, context);
      result = asking ? asking.then(() => step(context, instances)) : step(context, instances);
    } catch (error) {
      return this.fail(error, context, instances.filters);
    }
    if (!(result instanceof Promise)) return result;
    return result.catch((error: unknown) => this.fail(error, context, instances.filters));
  }

  private readonly proceed: Step = (context, instances) => {
    this.prepareResponse(context);
    if (instances.interceptors.length > 0) return this.intercepted(context, instances);
    const returned = this.callHandler(context, instances);
    if (returned instanceof Promise) return returned.then((value) => this.result(value, context, instances));
    return this.result(returned, context, instances);
  };

  private intercepted(context: CallContext, instances: CallInstances): Promise<unknown> {
    const { call } = context;
    let last: unknown = NO_VALUE;
    let hasReturned = false;
    let attempts = 0;
    return new Promise<void>((resolve, reject) => {
      const chain = context.safeSubscriber({
        next: (value) => (last = value),
        error: reject,
        complete: resolve,
      });
      const next = (): unknown => {
        // Each attempt at a call that was given up fails at once, so an interceptor that retries would never stop.
        if (attempts++ > 0 && call.aborted) return chain.error(call.signal.reason);
        const returned = this.callHandler(context, instances);
        return returned instanceof Promise ? returned.then(valuesOf) : valuesOf(returned);
      };
      const valuesOf = (returned: unknown): unknown => {
        const values = this.values(returned, context);
        hasReturned = true;
        return values;
      };
      new InterceptorChain(instances.interceptors, context, next).subscribe(chain);
    }).then(() => {
      if (last !== NO_VALUE) return this.conclude(last, context, instances);
      // An interceptor has swallowed a failure, or kept the handler from running. A route would fail too.
      if (!hasReturned && !context.response?.state.headersSent) throw new EmptyError();
      return this.conclude(undefined, context, instances);
    });
  }

  private apply(context: CallContext, instances: CallInstances, args: unknown[]): unknown {
    const { refusal, turn } = context.call;
    // Its deadline passed, or a guard answered for it, while it waited.
    if (refusal) throw refusal;
    const waiting = turn?.wait();
    if (waiting) return waiting.then(this.apply.bind(this, context, instances, args));
    // The calls that wait for this one go on in a later microtask, so after the handler has started.
    turn?.pass();
    const returned = (instances.instance as Record<string, MethodFunction>)[this.definition.key](...args);
    return isThenable(returned) ? nativePromise(returned) : returned;
  }

  private result(returned: unknown, context: CallContext, instances: CallInstances): unknown {
    const values = this.values(returned, context);
    const pending = isObservable(values) ? lastValue(values) : values;
    if (pending instanceof Promise) return pending.then((value) => this.conclude(value, context, instances));
    return this.conclude(pending, context, instances);
  }

  /** The handler's result, as a value, a promise, or an `Observable` that ends when the call is given up. */
  private values(returned: unknown, context: CallContext): unknown {
    if (isObservable(returned))
      return this.checked(untilAborted(context.withSafeTeardown(returned), context.call).pipe(map(throwIfError)));
    const value = throwIfError(context.response ? context.response.returnedOrWritten(returned) : returned);
    const { checkResult, shapeResult } = this.parts;
    // What a handler writes to its response is not of its return type.
    const shape = value === returned ? shapeResult : undefined;
    if (checkResult) return shape ? checkResult(value).then(shape) : checkResult(value);
    return shape ? shape(value) : value;
  }

  private conclude(value: unknown, { call, response }: CallContext, { filters }: CallInstances): unknown {
    const result = throwIfError(response ? response.returnedOrWritten(value) : value);
    response?.failByStatus(result);
    if (call.id === undefined || call.refusal) return result;
    const { encodeResult } = this.parts;
    const encoded = encodeResult ? encodeResult(result, call) : result;
    if (filters.length === 0) return encoded;
    const turn = turnForResult(encoded);
    return turn ? turn.then(() => new WrittenResult(call, encoded)) : new WrittenResult(call, encoded);
  }
}

/** An `RpcError` that is returned counts as thrown. */
export function throwIfError(result: unknown): unknown {
  if (typeof result === 'object' && result instanceof RpcError) throw result;
  return result;
}

/** `Promise.resolve` gives a promise back as it is, even if its `then` has been replaced. */
function nativePromise(thenable: PromiseLike<unknown>): Promise<unknown> {
  if (thenable.then === Promise.prototype.then) return Promise.resolve(thenable);
  return new Promise((resolve) => resolve(thenable));
}

function lastValue(values: Observable<unknown>): Promise<unknown> {
  return lastValueFrom(values, { defaultValue: undefined });
}

function untilAborted(values: Observable<unknown>, { signal }: Call): Observable<unknown> {
  signal.throwIfAborted();
  return new Observable((subscriber) => {
    const onAbort = (): void => subscriber.error(signal.reason);
    // This listener cannot fail, so it skips the wrapper that the call's signal gives the app's.
    EventTarget.prototype.addEventListener.call(signal, 'abort', onAbort);
    subscriber.add(() => EventTarget.prototype.removeEventListener.call(signal, 'abort', onAbort));
    values.subscribe(subscriber);
  });
}
