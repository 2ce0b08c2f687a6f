import type { Caller, EndedCall } from '../../dispatch/caller.js';
import type { Dispatcher } from '../../dispatch/dispatcher.js';
import type { Message } from '../../dispatch/messages/message.js';
import { Code } from '../../protocol/errors.js';

const MAX_QUOTED = 200;

export interface MessageOutcome {
  /** Nothing ran because the server is busy, so the whole message can be tried again. */
  isBusy: boolean;
  reply?: string;
  /** What went wrong that no reply tells the sender. */
  problem?: string;
}

/** Runs a message, and finds out whether any of its work would be lost in silence if it were acknowledged. */
export async function runMessage(
  dispatcher: Dispatcher,
  message: Message,
  caller: Caller,
  getsReply: boolean,
): Promise<MessageOutcome> {
  if (message.error?.code === Code.Busy) return { isBusy: true };
  const requests = Array.isArray(message.value) ? message.value.length : 1;
  let [ended, turnedAway, unheard] = [0, 0, 0];
  let firstFailure: string | undefined;
  const count = ({ id, method, error, isTurnedAway }: EndedCall): void => {
    ended++;
    if (isTurnedAway) turnedAway++;
    if (!error || (getsReply && id !== undefined)) return;
    unheard++;
    firstFailure ??= `${method.slice(0, MAX_QUOTED)} got ${error.code} (${error.message.slice(0, MAX_QUOTED)})`;
  };
  caller.onCallEnd = count;
  caller.resendsTurnedAway = true;
  const reply = await dispatcher.answer(message, caller);

  if (unheard > 0 && turnedAway === ended) return { isBusy: true };
  let problem = firstFailure;
  if (problem && requests > 1) problem = `${unheard} of its ${requests} requests failed. The first: ${problem}`;
  // An invalid request never becomes a call, so only its reply tells of it.
  if (!getsReply && (ended < requests || requests === 0)) {
    problem ??= message.error?.message ?? 'it holds an invalid request';
  }
  return { isBusy: false, reply, problem };
}
