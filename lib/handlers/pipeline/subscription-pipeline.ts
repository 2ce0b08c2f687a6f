import { AsyncResource } from 'node:async_hooks';
import { defer, mergeAll, Observable, of, takeUntil, tap } from 'rxjs';
import type { Call } from '../../dispatch/call.js';
import { connectionOf } from '../../dispatch/connections/connection.js';
import type { GuardRecheck } from '../../dispatch/connections/guard-recheck.js';
import type { SharedEvent, Subscription, SubscriptionWireForm } from '../../dispatch/connections/subscription.js';
import { CursorTracker } from '../../dispatch/history/cursor-tracker.js';
import { failingOnRefusal, type PubSub, Topic, TopicRefusedError } from '../../dispatch/pub-sub.js';
import { withSafeTeardown } from '../../dispatch/safe-teardown.js';
import type { CallContext } from './call-context.js';
import type { CallInstances } from './call-instances.js';
import { eventsOf, inSubscribersContext } from './event-source.js';
import { InterceptorChain } from './interceptors.js';
import { MethodPipeline, type PipelineParts, throwIfError } from './method-pipeline.js';

/** A topic that the broker refuses before the id has gone out fails the call, and not the subscription. */
interface Opening {
  hasId: boolean;
  /** Set where the app has a history or a broker. */
  readonly tracker: CursorTracker | undefined;
  /** The refusal, or what the interceptors have made of it. */
  refusal?: { error: unknown };
}

/** A method whose result is a subscription's id. Its interceptors see each event, and its filters a later failure. */
export class SubscriptionPipeline extends MethodPipeline {
  /** A topic's events as this method sends them, so that each is still serialised once for all its subscribers. */
  private readonly prepared = new WeakMap<SharedEvent, SharedEvent>();
  private hasExplained = false;

  constructor(
    parts: PipelineParts,
    private readonly wireForm: SubscriptionWireForm,
    private readonly pubSub: PubSub,
    private readonly recheck: GuardRecheck | undefined,
  ) {
    super(parts);
    if (parts.encodeResult) pubSub.encodesEvents = true;
  }

  override invoke(call: Call): unknown {
    if (!call.connection) this.explainRefusal(call);
    const { hasCursors } = this.pubSub;
    const subscription = connectionOf(call).subscriptions.open(call, { ...this.wireForm, hasCursors });
    const tracker = hasCursors ? new CursorTracker(call, subscription, this.pubSub) : undefined;
    this.recheck?.watch(call, subscription);
    return this.enter(call, async (context, instances) => {
      this.prepareResponse(context);
      const opening: Opening = { hasId: false, tracker };
      await this.start(context, instances, subscription, opening);
      context.response?.failByStatus(undefined);
      // Whoever has the id may count on the next event, from any instance.
      await (tracker ? tracker.begin(instances.interceptors.length > 0) : this.pubSub.listening());
      if (opening.refusal) throw opening.refusal.error;
      opening.hasId = true;
      return subscription.id;
    });
  }

  /** The caller's error cannot tell which side's set-up is wrong, so the log says what both need, once. */
  private explainRefusal({ transport }: Call): void {
    if (this.hasExplained || transport !== 'http') return;
    this.hasExplained = true;
    this.log.warn(
      `The subscription ${this.definition.name} was called over plain HTTP, and refused. The endpoint needs transports: ` +
        "[eventStream()], and the client must use subscribe(), or mark the contract's method with subscription: true.",
    );
  }

  /** An event that comes straight from a topic has not been shaped yet. */
  private prepare(event: SharedEvent, isFromTopic: boolean, call: Call): SharedEvent {
    const { encodeResult } = this.parts;
    const shape = isFromTopic ? this.parts.shapeResult : undefined;
    if (!shape && !encodeResult) return event;
    let prepared = this.prepared.get(event);
    if (prepared) return prepared;
    const value = shape ? shape(event.value) : event.value;
    prepared = { value: encodeResult ? encodeResult(value, call) : value };
    if (isFromTopic) this.prepared.set(event, prepared);
    return prepared;
  }

  /** Resolves once the source is subscribed to. Until then a failure is the call's, and after that the subscription's. */
  private start(
    context: CallContext,
    instances: CallInstances,
    subscription: Subscription,
    opening: Opening,
  ): Promise<void> {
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
      const send = (event: SharedEvent, isFromTopic = false): void => {
        try {
          if (!hasFailed) subscription.next(this.prepare(event, isFromTopic, context.call));
        } catch (error) {
          // Filters take time, and no later event may go out meanwhile.
          hasFailed = true;
          scope.runInAsyncScope(failLater, undefined, error);
        }
      };
      const scope = new AsyncResource('RpcSubscription');
      const isDirect = instances.interceptors.length === 0 && !this.parts.checkResult;

      let isRefused = false;
      const noteRefusal = tap({ error: (error) => (isRefused = error instanceof TopicRefusedError) });
      const listenTo = (topic: Topic<unknown>): Observable<unknown> =>
        new Observable((subscriber) =>
          topic.listen(
            (event) => send(event, true),
            (error) => scope.runInAsyncScope(() => subscriber.error(error)),
          ),
        );
      const { tracker } = opening;
      const watched = (events: Observable<unknown>): Observable<unknown> =>
        withSafeTeardown(events, this.log, context.call.method, tracker?.onAdd);

      const open = async (): Promise<Observable<unknown>> => {
        // Each attempt at a call that was given up fails at once, so an interceptor that retries would never stop.
        if (context.call.refusal) subscription.close();
        const source = throwIfError(await this.callHandler(context, instances));
        const events = eventsOf(source, subscription, (error) => subscription.fail(error));
        return defer(() => {
          started();
          if (isDirect && events instanceof Topic)
            return (tracker ? watched(listenTo(events)) : listenTo(events)).pipe(noteRefusal);
          const values = inSubscribersContext(watched(failingOnRefusal(events))).pipe(noteRefusal);
          // The check of results is async, which must not cost the subscription its cursors.
          return tracker && this.parts.checkResult
            ? tracker.across(values, (value) => this.checked(of(value)))
            : this.checked(values);
        });
      };
      const { interceptors } = instances;
      const values =
        interceptors.length > 0
          ? new Observable((subscriber) => new InterceptorChain(interceptors, context, open).subscribe(subscriber))
          : defer(open).pipe(mergeAll());
      const closed = new Observable<void>((subscriber) => subscription.onClose(() => subscriber.next()));
      // `takeUntil` also stops a source that emits without ever returning from `subscribe`.
      values.pipe(takeUntil(closed)).subscribe({
        next(value) {
          started();
          send({ value });
        },
        complete() {
          started();
          if (!hasFailed) subscription.complete();
        },
        error(error: unknown) {
          if (!hasStarted) reject(error as Error);
          else if (isRefused && !opening.hasId) opening.refusal = { error };
          else failLater(error);
        },
      });
    });
  }
}
