import { type Log, logFailure } from './log.js';
import type { RpcIncomingRequest } from './request.js';

/**
 * Decides who may use a transport that Nest's middleware does not cover. Return `true` or set `request.user` to let
 * the caller in, or return the user. Returning `false` or `null`, throwing, or doing none of these refuses.
 */
export type RpcAuthorize = (request: RpcIncomingRequest) => unknown;

/** Runs a transport's `authorize` hook. Never rejects. */
export async function isAuthorized(
  authorize: RpcAuthorize | undefined,
  request: RpcIncomingRequest,
  log: Log,
): Promise<boolean> {
  if (!authorize) return true;
  const before = request.user;
  try {
    const verdict = await authorize(request);
    if (verdict === undefined) return Boolean(request.user) && request.user !== before;
    if (typeof verdict === 'object' && verdict !== null) request.user = verdict;
    return Boolean(verdict);
  } catch (error) {
    // Throwing is a normal way to refuse, so only errors that look like a bug in the hook are logged.
    if (error instanceof TypeError || error instanceof ReferenceError) logFailure(log, 'authorize failed', error);
    return false;
  }
}

/** Logs the start-up line of a transport that middleware does not cover. */
export function logServing(log: Log, what: string, authorize: RpcAuthorize | undefined): void {
  const protection = authorize ? 'guards and its authorize hook' : 'guards (it has no authorize hook)';
  log.log(`Serving ${what}. The endpoint's middleware does not run there: only ${protection} protect it`);
}
