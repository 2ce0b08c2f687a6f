import type { ArgumentsHost, ContextType, ExecutionContext, Type } from '@nestjs/common';
import type { Observable, Observer, Subscriber } from 'rxjs';
import type { Call } from '../../dispatch/call.js';
import { type Log, logFailure } from '../../dispatch/log.js';
import { logTeardown, TeardownCatcher, withSafeTeardown } from '../../dispatch/safe-teardown.js';
import { passForNestContext } from '../../nest/execution-context.js';
import type { Params } from '../../protocol/messages.js';
import type { MethodDefinition } from '../method-definition.js';
import { type DeclaredNames, ShownParams, type UrlPart } from '../params/shown-params.js';
import { CallResponse } from './call-response.js';
import { EndEvents } from './end-events.js';
import { type RequestOwner, requestView } from './request-view.js';

export interface CallRequest {
  body: unknown;
  params: unknown;
  query: unknown;
}

/** What a context needs of its method. */
export interface ContextSource {
  readonly definition: MethodDefinition;
  readonly binder: {
    readonly names: DeclaredNames;
    readonly sent: {
      byName(params: Params | undefined): Record<string, unknown>;
      body(params: Params | undefined): unknown;
    };
  };
  readonly log: Log;
}

/** How enhancers see a call: as an HTTP request of its own. The request and response are made when first asked for. */
export class CallContext implements ExecutionContext, RequestOwner {
  static {
    passForNestContext(this.prototype);
  }

  /** It is `'http'`, so that a guard which waves other kinds of context through still protects. */
  contextType = 'http';
  request: CallRequest | undefined = undefined;
  response: CallResponse | undefined = undefined;
  /** This is set once `request.params` or `request.query` has been read. */
  shownParams: ShownParams | undefined = undefined;
  /** Told when something other than a filter writes the response. */
  onAnswer: (() => void) | undefined = undefined;
  private onRequest: EndEvents | undefined = undefined;

  constructor(
    readonly call: Call,
    private readonly source: ContextSource,
  ) {}

  getType<Kind extends string = ContextType>(): Kind {
    return this.contextType as Kind;
  }

  getClass<T>(): Type<T> {
    return this.source.definition.handler.type as Type<T>;
  }

  getHandler(): MethodDefinition['callback'] {
    return this.source.definition.callback;
  }

  getArgs<Args extends unknown[]>(): Args {
    return [this.getRequest(), this.getResponse(), this.call] as Args;
  }

  getArgByIndex<T>(index: number): T {
    return index === 2 ? (this.call as T) : this.getArgs<T[]>()[index];
  }

  switchToHttp(): ReturnType<ArgumentsHost['switchToHttp']> {
    return {
      getRequest: () => this.getRequest(),
      getResponse: () => this.getResponse(),
      getNext: () => this.getArgByIndex(2),
    };
  }

  switchToRpc(): ReturnType<ArgumentsHost['switchToRpc']> {
    return { getData: () => this.getRequest(), getContext: () => this.getResponse() };
  }

  switchToWs(): ReturnType<ArgumentsHost['switchToWs']> {
    return {
      getClient: () => this.getRequest(),
      getData: () => this.getResponse(),
      getPattern: () => this.call.method,
    };
  }

  getRequest<T = CallRequest>(): T {
    const { caller, params } = this.call;
    return (this.request ??= requestView(
      caller.request,
      this.source.binder.sent.body(params),
      this,
    ) as CallRequest) as T;
  }

  getResponse<T = object>(): T {
    if (!this.response) {
      this.response = new CallResponse(this, this.endEvents());
      this.watchEnd();
    }
    return this.response.facade as T;
  }

  makeUrlPart(part: UrlPart): object {
    const { binder } = this.source;
    const { caller, params } = this.call;
    this.shownParams ??= new ShownParams(binder.names, binder.sent.byName(params), caller.request as object);
    return this.shownParams.make(part);
  }

  /** `request.params` or `request.query` without the call's params. */
  urlValues(part: UrlPart): Record<string, unknown> {
    const current = this.getRequest()[part];
    if (!this.shownParams) this.makeUrlPart(part);
    return this.shownParams!.withoutCall(part, current);
  }

  requestEvents(): EndEvents {
    if (!this.onRequest) {
      this.onRequest = this.endEvents();
      this.watchEnd();
    }
    return this.onRequest;
  }

  /** Every `Observable` of the app's passes through here before it is subscribed to. */
  withSafeTeardown(source: Observable<unknown>): Observable<unknown> {
    return withSafeTeardown(source, this.source.log, this.call.method);
  }

  /** The same for an `Observable` that is subscribed to at once. */
  safeSubscriber(destination: Observer<unknown>): Subscriber<unknown> {
    return new TeardownCatcher(destination, (error) => this.reportTeardown(error));
  }

  reportTeardown(error: unknown): void {
    logTeardown(this.source.log, this.call.method, error);
  }

  private endEvents(): EndEvents {
    const what = `A listener for the end of ${this.source.definition.name} failed`;
    return new EndEvents((error) => logFailure(this.source.log, what, error));
  }

  /** As on a route, `close` follows `finish`, or comes at once if the caller goes away while the handler runs. */
  private watchEnd(): void {
    const { call } = this;
    const close = (): void => {
      this.response?.events.emit('close');
      this.onRequest?.emit('close');
    };
    const end = (): void => {
      this.response?.finish();
      close();
    };
    const onAbort = (): void => (call.refusal ? undefined : close());
    if (call.hasEnded) return end();
    call.onEnd = end;
    call.onAbort = onAbort;
    if (call.aborted) onAbort();
  }
}
