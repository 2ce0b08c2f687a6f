import { Code, type RpcError } from '../../protocol/errors.js';
import { BATCH_HEADER } from '../../protocol/messages.js';
import { ambient } from '../../runtime/ambient-call.js';
import { LinkedSet } from '../../runtime/linked-set.js';
import { ClientConnection } from '../connection/client-connection.js';
import {
  DEFAULT_TIMEOUT,
  assertUsage,
  type RpcBatchOptions,
  type RpcClientInterceptorFn,
  type RpcClientOptions,
} from '../options.js';
import type { Platform, ServerInfo } from '../platform.js';
import { errorOfCall } from '../transport/call-errors.js';
import { Attempt, Exchange } from '../transport/exchange.js';
import { addHeaders, NO_HEADERS, type OutgoingHeaders } from '../transport/headers.js';
import { idKey, MessageCodec } from '../transport/message-codec.js';
import { sendExchange } from '../transport/send-exchange.js';
import { closedError } from '../transport/transport.js';
import { TransportsByPath } from '../transport/transports-by-path.js';
import { AutoBatch } from './auto-batch.js';
import { BatchCollector, type SendAttempts } from './batching.js';
import { CallLifetime, DEADLINE_SLACK } from './call-lifetime.js';
import type { ClientCall } from './client-call.js';
import { mergeOptions } from './merge-options.js';
import { RetryPolicy } from './retry.js';
import { showResponse } from './show-response.js';

/** The `batch()` that a call belongs to, and its index there. */
interface BatchPosition {
  readonly collector: BatchCollector;
  readonly index: number;
}

/** How long `close` lets running calls finish. */
const CLOSE_GRACE = 1000;

/**
 * Runs each call through these steps in order: deadline, observers, interceptors, retries, headers, batching,
 * transport.
 */
export class CallPipeline {
  readonly transports: TransportsByPath;
  readonly #codec: MessageCodec;
  readonly #server: ServerInfo;
  readonly #timeout: number;
  readonly #interceptors: RpcClientInterceptorFn[];
  readonly #retry?: RetryPolicy;
  readonly #autoBatch?: AutoBatch;
  readonly #running = new LinkedSet<CallLifetime>();
  #closing?: Promise<void>;

  constructor(
    readonly options: RpcClientOptions,
    readonly platform: Platform,
  ) {
    const { timeout = DEFAULT_TIMEOUT, interceptors = [], retry, autoBatch, legacy } = options;
    const classes = typeof legacy === 'object' ? legacy.classes : undefined;
    assertUsage(!classes || platform.ClassHints, '"legacy.classes" needs Node');
    this.#codec = new MessageCodec(options, classes && new platform.ClassHints!(classes));
    this.transports = new TransportsByPath(options, platform, this.#codec);
    const { urls } = this.transports;
    this.#server = {
      get url() {
        return urls?.current?.url;
      },
      version: this.#codec.version,
    };
    this.#timeout = timeout;
    this.#interceptors = interceptors.map((each) => {
      const isClass = typeof each === 'function' && each.prototype?.intercept;
      assertUsage(!isClass, 'outside Nest, list an instance of an interceptor, not its class');
      return typeof each === 'function' ? each : each.intercept.bind(each);
    });
    if (retry) this.#retry = new RetryPolicy(retry);
    if (autoBatch) {
      this.#autoBatch = new AutoBatch((autoBatch !== true && autoBatch.maxSize) || 100, platform.defer, this.#send);
    }
  }

  call(call: ClientCall, position?: BatchPosition): Promise<unknown> {
    const { method, signal, params, timeout = this.#timeout } = call;
    if (this.#closing) return Promise.reject(errorOfCall(closedError(), method));
    if (call.failure) return Promise.reject(call.failure);
    const mistake =
      (typeof method !== 'string' && "a method's name must be a string") ||
      (params !== undefined && typeof params !== 'object' && 'params must be an array or an object') ||
      (signal && !signal.addEventListener && '"signal" must be an AbortSignal') ||
      ((typeof timeout !== 'number' || Number.isNaN(timeout)) && '"timeout" must be a number');
    if (mistake) return Promise.reject(new TypeError(`RpcClient: ${mistake}`));

    // A subscription outlives the handler that opens it, so it does not inherit that handler's deadline or signal.
    const handlerCall = call.subscriber ? undefined : ambient.current?.();
    const lifetime = new CallLifetime(method, timeout, this.#running, handlerCall);
    if (signal) lifetime.follow(signal);
    if (lifetime.ended) return lifetime.promise;
    lifetime.intercepted = this.#interceptors.length > 0;
    const run = (): Promise<unknown> => lifetime.run(this.#intercept(0, call, lifetime, position));
    return this.platform.observe ? this.platform.observe(call, lifetime, this.#server, run) : run();
  }

  /** Sends the calls in one message, and returns a promise for each. */
  batch(calls: readonly ClientCall[], { mode, ...options }: RpcBatchOptions = {}): Promise<unknown>[] {
    assertUsage(
      !mode || mode === 'sequential' || mode === 'abort-on-error',
      '"mode" must be "sequential" or "abort-on-error"',
    );
    assertUsage(
      !mode || this.transports.main.carriesHeaders,
      '"mode" travels as a header, which this transport cannot carry',
    );
    const collector = new BatchCollector(calls.length, mode, this.#send);
    for (const { id } of calls) {
      if (id === undefined) continue;
      assertUsage(!collector.chosenIds.has(idKey(id)), `two calls of the batch have the id ${id}`);
      collector.chosenIds.add(idKey(id));
    }
    // Calls that run in order are sent again together or not at all.
    const repeatable = !mode || calls.every(({ idempotent }) => options.idempotent ?? idempotent);
    return calls.map((call, index) => {
      const headers = { ...options.headers, ...call.headers, [BATCH_HEADER]: mode ?? options.headers?.[BATCH_HEADER] };
      const idempotent = repeatable && (options.idempotent ?? call.idempotent);
      const result = this.call({ ...mergeOptions(call, options), headers, idempotent }, { collector, index });
      // The promises form one chain, because V8 cannot follow a fork to the caller when it writes an error's stack.
      return result.then(
        (value) => {
          collector.settled(index, false);
          return value;
        },
        (error: unknown) => {
          collector.settled(index, true);
          throw error;
        },
      );
    });
  }

  /** Throws, naming `feature`, unless the client has connections or event streams. */
  assertConnects(feature: string): void {
    if (this.#closing) throw closedError();
    const { urls, main } = this.transports;
    assertUsage(
      urls || main instanceof ClientConnection,
      `${feature} needs a connection, such as a ws: or tcp: URL, or for a test client the option connection: true`,
    );
  }

  /** The client's own connection, or over HTTP `undefined`. */
  connection(feature: string): ClientConnection | undefined {
    const { transports } = this;
    this.assertConnects(feature);
    if (!transports.isKnown) throw transports.failure;
    return transports.main instanceof ClientConnection ? transports.main : undefined;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#drain().then(() => this.transports.close()));
  }

  async #drain(): Promise<void> {
    const timer = setTimeout(
      () => this.#running.values().forEach((lifetime) => lifetime.abort(errorOfCall(closedError(), lifetime.method))),
      CLOSE_GRACE,
    );
    await Promise.allSettled(this.#running.values().map(({ promise }) => promise));
    clearTimeout(timer);
  }

  #intercept(
    index: number,
    call: ClientCall,
    lifetime: CallLifetime,
    position: BatchPosition | undefined,
  ): Promise<unknown> {
    if (index === this.#interceptors.length) return this.#deliver(call, lifetime, position);
    const { method, params, headers, notification = false } = call;
    const shown = { method, params, headers, notification };
    const next: Parameters<RpcClientInterceptorFn>[1] = (passed = shown) => {
      const { method, params, headers } = passed;
      const inner = { ...call, method, params, headers, outer: call, shown, passed };
      return this.#intercept(index + 1, inner, lifetime, position);
    };
    return new Promise((resolve) => resolve(this.#interceptors[index](shown, next)));
  }

  async #deliver(call: ClientCall, lifetime: CallLifetime, position: BatchPosition | undefined): Promise<unknown> {
    const { transports } = this;
    for (let retried = 0; ; retried++) {
      if (!transports.isKnown) await transports.learn();
      const { carriesHeaders } = transports.main;
      const { fixed, compute } = transports.headers;
      let headers = carriesHeaders ? fixed : NO_HEADERS;
      if (compute && carriesHeaders) headers = await (position ? position.collector.sharedHeaders(compute) : compute());
      const attempt = this.#prepare(call, lifetime, addHeaders(headers, call.headers), position);
      if (position) position.collector.add(position.index, attempt);
      // On a connection a batch saves no round trip, and would only make fast calls wait for slow ones.
      else if (this.#autoBatch && !call.subscriber && !(transports.main instanceof ClientConnection))
        this.#autoBatch.add(attempt);
      else this.#send([attempt], false);
      try {
        return await attempt.promise;
      } catch (error) {
        const sharesDeadline = lifetime.inherited && lifetime.remaining < DEADLINE_SLACK;
        if (sharesDeadline && (error as RpcError)?.code === Code.DeadlinePassed) await lifetime.sleep(DEADLINE_SLACK);
        const breaksOrder = position?.collector.mode && !attempt.exchange?.failedAsWhole;
        const pause = breaksOrder ? undefined : this.#retry?.pause(attempt, error, retried);
        if (pause === undefined) throw error;
        await lifetime.sleep(pause);
      } finally {
        if (call.outer) showResponse(call, attempt.exchange?.head);
      }
    }
  }

  /** Serialises now, so that params which cannot be written fail their own call and not its batch. */
  #prepare(
    call: ClientCall,
    lifetime: CallLifetime,
    headers: OutgoingHeaders,
    position: BatchPosition | undefined,
  ): Attempt {
    const codec = this.#codec;
    const { carriesHeaders, takesValues } = this.transports.main;
    assertUsage(carriesHeaders || headers === NO_HEADERS, 'on this transport a single call cannot have headers');
    if (!call.notification) {
      lifetime.id = call.id ?? (position ? position.collector.unusedId(codec.nextId) : codec.nextId());
      assertUsage(
        typeof lifetime.id === 'number' || typeof lifetime.id === 'string',
        'an id must be a string or a number',
      );
    }
    const request = codec.request(call.method, call.params ?? undefined, lifetime.id);
    const cursor = call.subscriber?.cursor;
    if (cursor !== undefined) Object.assign(request, { cursor });
    return new Attempt(call, lifetime, request, takesValues ? '' : codec.write(request), headers);
  }

  readonly #send: SendAttempts = (attempts, isBatch, recover) => {
    const exchange = new Exchange(attempts, isBatch, this.#codec, recover);
    sendExchange(exchange, this.transports.forPath(exchange.path));
  };
}
