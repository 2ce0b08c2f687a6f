import { type CanActivate, type ExecutionContext, ForbiddenException } from '@nestjs/common';
import { isObservable, lastValueFrom } from 'rxjs';

/** Asks each guard in turn, and throws as Nest does where one denies. Gives a promise only if a guard did. */
export function passGuards(
  guards: readonly CanActivate[],
  context: ExecutionContext,
  from = 0,
): Promise<void> | undefined {
  for (let index = from; index < guards.length; index++) {
    const verdict = guards[index].canActivate(context);
    if (verdict !== true) return awaitVerdict(verdict).then(() => passGuards(guards, context, index + 1));
  }
  return undefined;
}

async function awaitVerdict(pending: unknown): Promise<void> {
  const verdict: unknown = await pending;
  const isAllowed = isObservable(verdict) ? await lastValueFrom(verdict, { defaultValue: false }) : verdict;
  if (!isAllowed) throw new ForbiddenException('Forbidden resource');
}
