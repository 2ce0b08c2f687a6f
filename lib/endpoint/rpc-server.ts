import { Inject, type InjectionToken } from '@nestjs/common';
import { NEVER, type Observable } from 'rxjs';
import type { RpcServerConnectionEvent } from '../dispatch/connections/connection-event.js';
import type { RpcHandlerOptions } from '../handlers/decorators/rpc-handler.decorator.js';
import type { RpcId } from '../protocol/messages.js';
import type { RpcClass } from '../protocol/types.js';

/** What `RpcServer.handle` tells guards and handlers of the caller. */
export interface RpcHandleOptions {
  headers?: Record<string, string | string[] | undefined>;
  /** The caller's address, for `request.ip`. */
  address?: string;
  /** Becomes `request.user`. */
  user?: unknown;
  /** Aborts `call.signal`. */
  signal?: AbortSignal;
}

/** What `RpcServer.status` gives. */
export interface RpcServerStatus {
  /** The app is closing, and new calls are refused. */
  closing: boolean;
  /** Calls and notifications that wait their turn, or whose handlers have not ended. */
  calls: number;
  connections: number;
  subscriptions: number;
}

/** One entry of `RpcServer.calls`. */
export interface RpcCallInFlight {
  method: string;
  /** `undefined` for a notification. */
  id: RpcId | undefined;
  transport: string;
  /** The milliseconds since it arrived. */
  age: number;
}

/** One endpoint. Inject it by this class, or with `@InjectRpcServer(name)` where it has a name. */
export abstract class RpcServer {
  /** Each opening and closing of a connection, on any transport, from now on. It completes when the app closes. */
  readonly connectionEvents: Observable<RpcServerConnectionEvent> = NEVER;

  /**
   * Runs a request or batch from any transport of your own, through guards, validation and limits. Resolves to the
   * reply's text, or to `undefined` once its notifications have run.
   */
  abstract handle(text: string, options?: RpcHandleOptions): Promise<string | undefined>;

  /**
   * Answers an HTTP request from your own controller: pass it `@Req()` and `@Res()`. Resolves once the reply is sent, or
   * an event stream has begun.
   */
  abstract handleHttp(request: object, response: object): Promise<void>;

  /**
   * Serves an object whose class cannot be decorated: its `@RpcMethod`s if it has any, and otherwise its own methods.
   * Until the app has started, a mistake stops the start. After that, await the promise.
   */
  abstract register(object: object, options?: string | RpcClass | Omit<RpcHandlerOptions, 'endpoint'>): Promise<void>;

  /** The names of the methods that are served. */
  abstract methods(): string[];

  /** What the endpoint is doing now, for a health check or a gauge. */
  abstract status(): RpcServerStatus;

  /** The calls that run or wait their turn, the oldest first. They are what holds the slots of `limits.maxCallsInFlight`. */
  abstract calls(): RpcCallInFlight[];
}

/** The token of an endpoint's `RpcServer`, for `app.get` or a factory's `inject`. */
export function getRpcServerToken(name?: string): InjectionToken<RpcServer> {
  return name === undefined ? RpcServer : `RpcServer(${name})`;
}

/** Injects the `RpcServer` of the `JsonRpcModule` import with this `name`. */
export function InjectRpcServer(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getRpcServerToken(name));
}
