import { AsyncResource } from 'node:async_hooks';
import type { RpcConnector } from '../connection/link.js';

export const rootScope = new AsyncResource('RpcConnection');

/**
 * Connects outside the caller's async context. A socket keeps the context that it was made in, so every later event
 * would otherwise run as the first caller, with that request's user and deadline.
 */
export function withoutCallerContext(connector: RpcConnector): RpcConnector {
  return {
    carriesHeaders: connector.carriesHeaders,
    connect: (listener, settings) => rootScope.runInAsyncScope(() => connector.connect(listener, settings)),
  };
}
