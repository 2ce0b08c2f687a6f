import type { NestInterceptor } from '@nestjs/common';
import { isObservable, type Observable } from 'rxjs';
import { runInterceptors } from '../../nest/interceptor-chain.js';
import type { CallContext } from './call-context.js';

/**
 * Runs the interceptors around `next`. Each one's teardown is made safe by itself, because Nest's chain never completes
 * once that of an inner one has thrown.
 */
export function intercept(
  interceptors: readonly NestInterceptor[],
  context: CallContext,
  next: () => Promise<unknown>,
): Promise<Observable<unknown>> {
  const safe = (values: Observable<unknown>): Observable<unknown> =>
    isObservable(values) ? context.withSafeTeardown(values) : values;
  const wrapped = interceptors.map((interceptor): NestInterceptor => ({
    intercept(host, handler) {
      const values = interceptor.intercept(host, handler);
      return isObservable(values) ? safe(values) : Promise.resolve(values).then(safe);
    },
  }));
  return runInterceptors(wrapped, context, next);
}
