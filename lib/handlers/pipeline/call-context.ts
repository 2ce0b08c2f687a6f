import type { ArgumentsHost, ContextType, ExecutionContext, Type } from '@nestjs/common';
import type { Call } from '../../dispatch/call.js';
import type { Params } from '../../protocol/messages.js';
import type { MethodDefinition } from '../method-definition.js';
import { CallResponse } from './call-response.js';
import { requestView } from './request-view.js';

export interface CallRequest {
  body: unknown;
}

/** What a context needs of its method. */
export interface ContextSource {
  readonly definition: MethodDefinition;
  readonly binder: { body(params: Params | undefined): unknown };
}

/** How enhancers see a call: as an HTTP request of its own. The request and response are made when first asked for. */
export class CallContext implements ExecutionContext {
  request: CallRequest | undefined = undefined;
  response: CallResponse | undefined = undefined;
  /** Told when something other than a filter writes the response. */
  onAnswer: (() => void) | undefined = undefined;

  constructor(
    readonly call: Call,
    private readonly source: ContextSource,
  ) {}

  /** Always `'http'`, so that a guard which waves other kinds of context through still protects. */
  getType<Kind extends string = ContextType>(): Kind {
    return 'http' as Kind;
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
    return (this.request ??= requestView(caller.request, this.source.binder.body(params), this) as CallRequest) as T;
  }

  getResponse<T = object>(): T {
    return (this.response ??= new CallResponse(this)).facade as T;
  }
}
