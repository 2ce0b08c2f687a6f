import { type CanActivate, ForbiddenException } from '@nestjs/common';
import { isObservable, lastValueFrom } from 'rxjs';
import type { CallContext } from './call-context.js';

/** Asks each guard in turn, and throws as Nest does where one denies. Gives a promise only if a guard did. */
export function passGuards(guards: readonly CanActivate[], context: CallContext): Promise<void> | undefined {
  for (let index = 0; index < guards.length; index++) {
    const verdict = guards[index].canActivate(context);
    if (verdict !== true) return askOn(verdict, guards, index, context);
  }
  return undefined;
}

function askOn(first: unknown, guards: readonly CanActivate[], from: number, context: CallContext): Promise<void> {
  return new Promise((resolve, reject) => {
    let index = from;
    const heed = (isAllowed: unknown): void => {
      if (!isAllowed) return reject(denial());
      if (++index === guards.length) return resolve();
      awaitVerdict(guards[index].canActivate(context));
    };
    const onVerdict = (verdict: unknown): void => {
      try {
        if (!isObservable(verdict)) return heed(verdict);
        lastValueFrom(context.withSafeTeardown(verdict), { defaultValue: false }).then(heed).catch(reject);
      } catch (error) {
        reject(error as Error);
      }
    };
    const awaitVerdict = (verdict: unknown): void => void Promise.resolve(verdict).then(onVerdict, reject);
    awaitVerdict(first);

    // A guard may answer by itself, as Passport's redirects do, and then never settle. The call must end all the same.
    const onAnswer = (): void => reject(context.call.refusal ?? denial());
    context.onAnswer = onAnswer;
    if (context.response?.state.headersSent) onAnswer();
  });
}

function denial(): ForbiddenException {
  return new ForbiddenException('Forbidden resource');
}
