import { type CanActivate, ForbiddenException } from '@nestjs/common';
import { isObservable, lastValueFrom } from 'rxjs';
import type { CallContext } from './call-context.js';

/** Asks each guard in turn, and throws as Nest does where one denies. Gives a promise only if a guard did. */
export function passGuards(guards: readonly CanActivate[], context: CallContext): Promise<void> | undefined {
  for (let index = 0; index < guards.length; index++) {
    const verdict = guards[index].canActivate(context);
    if (verdict !== true) return unlessAnswered(askOn(verdict, guards, index, context), context);
  }
  return undefined;
}

async function askOn(
  first: unknown,
  guards: readonly CanActivate[],
  from: number,
  context: CallContext,
): Promise<void> {
  for (let index = from; index < guards.length; index++) {
    const verdict: unknown = await (index === from ? first : guards[index].canActivate(context));
    const isAllowed = isObservable(verdict)
      ? await lastValueFrom(context.withSafeTeardown(verdict), { defaultValue: false })
      : verdict;
    if (!isAllowed) throw denial();
  }
}

/** A guard may answer by itself, as Passport's redirects do, and then never settle. The call must end all the same. */
function unlessAnswered(asking: Promise<void>, context: CallContext): Promise<void> {
  return new Promise((resolve, reject) => {
    asking.then(resolve, reject);
    const onAnswer = (): void => reject(context.call.refusal ?? denial());
    context.onAnswer = onAnswer;
    if (context.response?.state.headersSent) onAnswer();
  });
}

function denial(): ForbiddenException {
  return new ForbiddenException('Forbidden resource');
}
