import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import type { Observable } from 'rxjs';
import { requireMembers } from './members.js';

const consumer = new InterceptorsConsumer();

/** Runs Nest's own chain of interceptors around `next`. Where `next` gives an `Observable`, its values are passed on. */
export function runInterceptors(
  interceptors: readonly NestInterceptor[],
  context: ExecutionContext,
  next: () => Promise<unknown>,
): Promise<Observable<unknown>> {
  // Nest reads only the class from this object. The real instance may be of another, if a test or a factory replaced it.
  const instance = Object.create(context.getClass().prototype as object) as object;
  const method = context.getHandler() as () => unknown;
  const values = consumer.intercept([...interceptors], context.getArgs(), instance, method, next, context.getType());
  return values as Promise<Observable<unknown>>;
}

export function checkInterceptorChain(): void {
  requireMembers(consumer, 'InterceptorsConsumer', ['intercept'], 'run interceptors');
}
