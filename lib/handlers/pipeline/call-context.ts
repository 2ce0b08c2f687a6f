import type { ArgumentsHost, ContextType, ExecutionContext, Type } from '@nestjs/common';
import type { Call } from '../../dispatch/call.js';
import type { Params } from '../../protocol/messages.js';
import type { MethodDefinition } from '../method-definition.js';
import { REQUEST_CONTEXT_ID } from '../nest-internals.js';
import { CallResponse } from './call-response.js';

export interface CallRequest {
  body: unknown;
  method?: string;
  /** Express's way from the request to the response. */
  res?: object;
  /** Fastify's way to Node's request. */
  raw?: object;
  [REQUEST_CONTEXT_ID]?: unknown;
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
    if (!this.request) {
      const request = (this.request = viewOf(this.call.caller.request));
      request.body = this.source.binder.body(this.call.params);
      if (request.res) request.res = this.getResponse();
      // Libraries key their per-request state by `raw`, so calls must not share it.
      if (request.raw) request.raw = viewOf(request.raw);
    }
    return this.request as T;
  }

  getResponse<T = object>(): T {
    return (this.response ??= new CallResponse(this)).facade as T;
  }
}

/** Reads what the caller's request has, and keeps to itself what is set on it. */
function viewOf(shared: object): CallRequest {
  const view = Object.create(shared) as CallRequest;
  // Caches and CSRF guards take a GET for harmless.
  if (view.method !== 'POST') shadow(view, 'method', 'POST');
  // Request-scoped middleware has left its scope on the request, and each call needs one of its own.
  if (view[REQUEST_CONTEXT_ID]) shadow(view, REQUEST_CONTEXT_ID, undefined);
  return view;
}

export function shadow(view: object, key: PropertyKey, value: unknown): void {
  Object.defineProperty(view, key, { value, writable: true, configurable: true });
}
