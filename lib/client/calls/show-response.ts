import type { RpcClientCall } from '../options.js';
import type { ResponseHead } from '../transport/exchange.js';
import type { ClientCall } from './client-call.js';

/** Sets `call.response` for each interceptor that the call has passed. */
export function showResponse(call: ClientCall, head: ResponseHead | undefined): void {
  const response = head && { status: head.status, headers: head.headers };
  for (let each = call; each.outer; each = each.outer) {
    setResponse(each.shown!, response);
    setResponse(each.passed!, response);
  }
}

/** It is not enumerable, so that an interceptor which logs its call does not log the server's cookies. */
function setResponse(call: RpcClientCall, value: RpcClientCall['response']): void {
  if (call.response !== value) Reflect.defineProperty(call, 'response', { value, configurable: true });
}
