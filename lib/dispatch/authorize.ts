import { isNativeError } from 'node:util/types';
import { isObservable, lastValueFrom, Subject, takeUntil } from 'rxjs';
import { isInstance, RpcError } from '../protocol/errors.js';
import { TIMED_OUT, withTimeout } from '../runtime/timers.js';
import type { RpcLimits } from './limits.js';
import { type Log, logFailure } from './log.js';
import type { RpcIncomingRequest } from './request.js';
import { deadlineError } from './deadlines.js';
import { withSafeTeardown } from './safe-teardown.js';

/**
 * Decides who may use a transport. Return `true` or the user, or set `request.user`, to let the caller in. Anything else
 * refuses, and so does throwing. A promise or an `Observable` is awaited, for at most `limits.timeout`.
 */
export type RpcAuthorize = (request: RpcIncomingRequest) => unknown;

/** Runs a transport's `authorize` hook. Resolves to the error for a caller who is not let in, and never rejects. */
export async function runAuthorize(
  authorize: RpcAuthorize | undefined,
  request: RpcIncomingRequest,
  { log, limits }: { log: Log; limits: RpcLimits },
): Promise<RpcError | undefined> {
  if (!authorize) return undefined;
  const givenUp = new Subject<void>();
  const isAllowed = await withTimeout(ask(authorize, request, givenUp, log), limits.timeout);
  if (isAllowed !== TIMED_OUT) return isAllowed ? undefined : new RpcError(401, 'Unauthorized');
  givenUp.next();
  log.warn(`authorize did not answer within ${limits.timeout} ms, so its caller was refused`);
  return deadlineError();
}

async function ask(
  authorize: RpcAuthorize,
  request: RpcIncomingRequest,
  givenUp: Subject<void>,
  log: Log,
): Promise<boolean> {
  const before = request.user;
  try {
    let verdict = await authorize(request);
    if (isObservable(verdict)) {
      const verdicts = withSafeTeardown(verdict, log, 'authorize').pipe(takeUntil(givenUp));
      verdict = await lastValueFrom(verdicts, { defaultValue: false });
    }
    if (verdict === undefined) return request.user !== before && isUser(request.user);
    if (!isUser(verdict)) return false;
    if (typeof verdict === 'object') request.user = verdict;
    return true;
  } catch (error) {
    // Throwing is a normal way to refuse, so only errors that look like a bug in the hook are logged.
    if (isInstance(error, TypeError) || isInstance(error, ReferenceError)) logFailure(log, 'authorize failed', error);
    return false;
  }
}

/** Whether a value says that somebody was found: `true`, a user, a user's name or id, or rows of users. */
function isUser(value: unknown): boolean {
  if (typeof value === 'number' || typeof value === 'bigint') return value > 0;
  if (typeof value !== 'object' || value === null) return value === true || (typeof value === 'string' && value !== '');
  if (Array.isArray(value)) return value.length > 0 && value.every(isUser);
  if (value instanceof Map || value instanceof Set) return value.size > 0;
  if (value instanceof Error || isNativeError(value) || value instanceof Promise || isObservable(value)) return false;
  // A `fetch` resolves to a response whatever its status.
  if (Object.prototype.toString.call(value) === '[object Response]') return (value as Response).ok;
  const prototype: unknown = Object.getPrototypeOf(value);
  return (prototype !== null && prototype !== Object.prototype) || Object.keys(value).length > 0;
}

/** Logs the start-up line of a transport that middleware does not cover. */
export function logServing(log: Log, what: string, authorize: RpcAuthorize | undefined): void {
  const protection = authorize ? 'guards and its authorize hook' : 'guards (it has no authorize hook)';
  log.log(`Serving ${what}. The endpoint's middleware does not run there: only ${protection} protect it`);
}
