import type { RpcMethodNotes } from '../../dispatch/methods/method-description.js';
import { MetadataKey } from './metadata.js';

/** Options of `@RpcMethod`. */
export interface RpcMethodOptions extends RpcMethodNotes {
  /** The name on the wire, after the namespace and separator. Default: the method's own. */
  name?: string;
  /** Further names to serve it under, such as the one before a rename. Each is a whole name, and gets no namespace. */
  aliases?: readonly string[];
  /** Milliseconds that a call may take, in place of `limits.timeout`. */
  timeout?: number;
  /** The method changes nothing, so an endpoint with `get: true` serves it by HTTP GET too. */
  safe?: boolean;
  /** Shares its name with other methods so marked. A call goes to the one that fits its params. */
  overload?: boolean;
}

/** Options of `@RpcSubscription`. `timeout` covers the start of the subscription, and `result` is each event's type. */
export interface RpcSubscriptionOptions extends Omit<RpcMethodOptions, 'safe'> {
  /** The whole method name of the notifications that carry the events. Default: the name it was called by. */
  notification?: string;
  /** The whole name of a method that ends the subscription, beside `rpc.unsubscribe`. */
  unsubscribe?: string;
  /** With `false`, the client is sent no `rpc.complete` when the source ends or fails. For clients that reject it. */
  complete?: boolean;
}

export interface MethodMark {
  options: RpcMethodOptions & RpcSubscriptionOptions;
  isSubscription: boolean;
  /** The function as written and as this decorator saw it. A wrapper hides the guards that were put on either. */
  functions: object[];
}

export const METHOD = new MetadataKey<MethodMark>('method');
export const IGNORED = new MetadataKey<true>('ignored');

function mark(given: string | MethodMark['options'], isSubscription: boolean): MethodDecorator {
  return (target, key, descriptor) => {
    const isStatic = typeof target === 'function';
    if (isStatic || typeof key !== 'string' || typeof descriptor?.value !== 'function') {
      const where = `${(isStatic ? target : target?.constructor)?.name}.${typeof key === 'string' ? key : '?'}`;
      throw new TypeError(
        `${where} cannot be an RPC method. Write it as an instance method, and compile with "experimentalDecorators".`,
      );
    }
    const written: unknown = Object.getOwnPropertyDescriptor(target, key)?.value;
    const functions = [written, descriptor.value].filter((value) => typeof value === 'function');
    METHOD.set(
      { options: typeof given === 'string' ? { name: given } : given, isSubscription, functions },
      target,
      key,
    );
  };
}

/**
 * Serves a method of an `@RpcHandler`. Its undecorated parameters are its params, by position and by name. It may
 * return a value, a promise, or an `Observable`, whose last value is the result.
 */
export function RpcMethod(options: string | RpcMethodOptions = {}): MethodDecorator {
  return mark(options, false);
}

/**
 * Serves a method that returns an `Observable` or an `AsyncIterable`. The caller gets a subscription's id, then each
 * event as a notification. It needs a transport with a connection, such as `webSocket()`.
 */
export function RpcSubscription(options: string | RpcSubscriptionOptions = {}): MethodDecorator {
  return mark(options, true);
}

/** Keeps a method of a handler with `expose: 'all'` from being served. */
export function RpcIgnore(): MethodDecorator {
  return (target, key) => IGNORED.set(true, target, key);
}
