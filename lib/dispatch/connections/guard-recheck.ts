import type { RpcError } from '../../protocol/errors.js';
import { copyPlain } from '../../runtime/plain-data.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { Call } from '../call.js';
import type { RunningCalls } from '../running-calls.js';
import type { Subscription } from './subscription.js';

/** Runs the guards of open subscriptions again and again, and ends each subscription whose guards no longer let it in. */
export class GuardRecheck {
  constructor(
    private readonly running: RunningCalls,
    private readonly interval: number,
  ) {}

  watch(call: Call, subscription: Subscription): void {
    if (this.interval > MAX_DELAY) return;
    // Pipes and the handler may change the params, and the guards must see them as they were sent.
    const params = copyPlain(call.params);
    const timer = setTimeout(() => {
      void this.check(call, copyPlain(params) as Call['params']).then((denial) => {
        if (denial) subscription.fail(denial);
        else if (!subscription.closed) timer.refresh();
      });
    }, this.interval).unref();
    subscription.onClose(() => clearTimeout(timer));
  }

  /** Each check is a call of its own, with a fresh request and the method's timeout. Never rejects. */
  private async check(
    { method, id, idText, caller, format, target, timeout }: Call,
    params: Call['params'],
  ): Promise<RpcError | undefined> {
    if (this.running.closing) return undefined;
    const call = new Call(method, params, id, idText, caller, format);
    call.timeout = timeout;
    await this.running.await(call, target!.runGuards(call));
    return call.error;
  }
}
