import { AsyncResource } from 'node:async_hooks';
import { defer, from, mergeAll, Observable, takeUntil } from 'rxjs';
import type { Call } from '../../dispatch/call.js';
import { connectionOf } from '../../dispatch/connections/connection.js';
import type { GuardRecheck } from '../../dispatch/connections/guard-recheck.js';
import type { SharedEvent, Subscription } from '../../dispatch/connections/subscription.js';
import { type PubSub, Topic } from '../../dispatch/pub-sub.js';
import type { CallContext } from './call-context.js';
import type { CallInstances } from './call-instances.js';
import { eventsOf, inSubscribersContext } from './event-source.js';
import { intercept } from './interceptors.js';
import { MethodPipeline, type PipelineParts, throwIfError } from './method-pipeline.js';

/** A method whose result is a subscription's id. Its interceptors see each event, and its filters a later failure. */
export class SubscriptionPipeline extends MethodPipeline {
  constructor(
    parts: PipelineParts,
    private readonly notification: string,
    private readonly pubSub: PubSub,
    private readonly recheck: GuardRecheck | undefined,
  ) {
    super(parts);
  }

  override invoke(call: Call): unknown {
    const subscription = connectionOf(call).subscriptions.open(call, this.notification);
    this.recheck?.watch(call, subscription);
    return this.enter(call, async (context, instances) => {
      this.prepareResponse(context);
      await this.start(context, instances, subscription);
      context.response?.failByStatus(undefined);
      // Whoever has the id may count on the next event, from any instance.
      await this.pubSub.listening();
      return subscription.id;
    });
  }

  /** Resolves once the source is subscribed to. Until then a failure is the call's, and after that the subscription's. */
  private start(context: CallContext, instances: CallInstances, subscription: Subscription): Promise<void> {
    return new Promise((resolve, reject) => {
      let hasStarted = false;
      const started = (): void => {
        hasStarted = true;
        resolve();
      };
      const failLater = (error: unknown): void => {
        (async () => this.fail(error, context, instances.filters))().catch((settled: unknown) =>
          subscription.fail(settled),
        );
      };
      let hasFailed = false;
      const send = (event: SharedEvent): void => {
        try {
          if (!hasFailed) subscription.next(event);
        } catch (error) {
          // Filters take time, and no later event may go out meanwhile.
          hasFailed = true;
          scope.runInAsyncScope(failLater, undefined, error);
        }
      };
      const scope = new AsyncResource('RpcSubscription');
      const isDirect = instances.interceptors.length === 0 && !this.parts.checkResult;

      const open = async (): Promise<Observable<unknown>> => {
        // Each attempt at a call that was given up fails at once, so an interceptor that retries would never stop.
        if (context.call.refusal) subscription.close();
        const source = throwIfError(await this.callHandler(context, instances));
        const events = eventsOf(source, subscription, (error) => subscription.fail(error));
        return defer(() => {
          started();
          if (isDirect && events instanceof Topic) return new Observable(() => events.listen(send));
          return this.checked(inSubscribersContext(context.withSafeTeardown(events)));
        });
      };
      const hasInterceptors = instances.interceptors.length > 0;
      const closed = new Observable<void>((subscriber) => subscription.onClose(() => subscriber.next()));
      // `takeUntil` also stops a source that emits without ever returning from `subscribe`.
      defer(() => from(hasInterceptors ? intercept(instances.interceptors, context, open) : open()))
        .pipe(mergeAll(), takeUntil(closed))
        .subscribe({
          next(value) {
            started();
            send({ value });
          },
          complete() {
            started();
            if (!hasFailed) subscription.complete();
          },
          error: (error: unknown) => (hasStarted ? failLater(error) : reject(error as Error)),
        });
    });
  }
}
