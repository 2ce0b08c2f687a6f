import { Code, type RpcError } from '../../protocol/errors.js';
import { BATCH_HEADER } from '../../protocol/messages.js';
import { ambient } from '../../runtime/ambient-call.js';
import { LinkedSet } from '../../runtime/linked-set.js';
import { ClientConnection } from '../connection/client-connection.js';
import {
  DEFAULT_TIMEOUT,
  demand,
  type RpcBatchOptions,
  type RpcClientInterceptorFn,
  type RpcClientOptions,
} from '../options.js';
import type { Platform, ServerInfo } from '../platform.js';
import { Attempt, Exchange } from '../transport/exchange.js';
import { addHeaders, NO_HEADERS, type OutgoingHeaders } from '../transport/headers.js';
import { idKey, MessageCodec } from '../transport/message-codec.js';
import { sendExchange } from '../transport/send-exchange.js';
import { closedError } from '../transport/transport.js';
import { TransportsByPath } from '../transport/transports-by-path.js';
import { AutoBatch, BatchCollector } from './batching.js';
import { CallLifetime, DEADLINE_SLACK } from './call-lifetime.js';
import type { ClientCall } from './client-call.js';
import { RetryPolicy } from './retry.js';

/** A call's place in a `batch`. */
interface BatchPosition {
  readonly gathering: BatchCollector;
  readonly index: number;
}

/** How long `close` lets running calls finish. */
const CLOSE_GRACE = 1000;

/** Takes a call on its way: deadline, observers, interceptors, retries, headers, batching, transport. */
export class CallPipeline {
  readonly routes: TransportsByPath;
  readonly #dialect: MessageCodec;
  readonly #peer: ServerInfo;
  readonly #timeout: number;
  readonly #interceptors: RpcClientInterceptorFn[];
  readonly #retry?: RetryPolicy;
  readonly #autoBatch?: AutoBatch;
  readonly #running = new LinkedSet<CallLifetime>();
  #closing?: Promise<void>;

  constructor(
    options: RpcClientOptions,
    private readonly platform: Platform,
  ) {
    const { timeout = DEFAULT_TIMEOUT, interceptors = [], retry, autoBatch, legacy } = options;
    const classes = typeof legacy === 'object' ? legacy.classes : undefined;
    demand(!classes || platform.ClassHints, '"legacy.classes" needs Node');
    this.#dialect = new MessageCodec(options, classes && new platform.ClassHints!(classes));
    this.routes = new TransportsByPath(options, platform, this.#dialect);
    this.#peer = { url: this.routes.url, version: this.#dialect.version };
    this.#timeout = timeout;
    this.#interceptors = interceptors.map((each) => {
      const isClass = typeof each === 'function' && each.prototype?.intercept;
      demand(!isClass, 'outside Nest, list an instance of an interceptor, not its class');
      return typeof each === 'function' ? each : each.intercept.bind(each);
    });
    if (retry) this.#retry = new RetryPolicy(retry);
    // On a connection a batch saves no round trip, and would only make fast calls wait for slow ones.
    if (autoBatch && !(this.routes.main instanceof ClientConnection)) {
      this.#autoBatch = new AutoBatch((autoBatch !== true && autoBatch.maxSize) || 100, platform.defer, this.#send);
    }
  }

  call(call: ClientCall, seat?: BatchPosition): Promise<unknown> {
    const { method, signal, params, timeout = this.#timeout } = call;
    if (this.#closing) return Promise.reject(closedError());
    const mistake =
      (typeof method !== 'string' && "a method's name must be a string") ||
      (params !== undefined && typeof params !== 'object' && 'params must be an array or an object') ||
      (signal && !signal.addEventListener && '"signal" must be an AbortSignal') ||
      ((typeof timeout !== 'number' || Number.isNaN(timeout)) && '"timeout" must be a number');
    if (mistake) return Promise.reject(new TypeError(`RpcClient: ${mistake}`));

    // A subscription outlives the handler that opens it.
    const outer = call.subscriber ? undefined : ambient.current?.();
    const lifetime = new CallLifetime(method, timeout, this.#running, outer);
    if (signal) lifetime.follow(signal);
    if (lifetime.ended) return lifetime.promise;
    lifetime.intercepted = this.#interceptors.length > 0;
    const run = (): Promise<unknown> => lifetime.run(this.#intercept(0, call, lifetime, seat));
    return this.platform.observe ? this.platform.observe(call, lifetime, this.#peer, run) : run();
  }

  /** Gives a promise for each call. */
  batch(calls: readonly ClientCall[], { mode, ...options }: RpcBatchOptions = {}): Promise<unknown>[] {
    demand(
      !mode || mode === 'sequential' || mode === 'abort-on-error',
      '"mode" must be "sequential" or "abort-on-error"',
    );
    demand(!mode || this.routes.main.carriesHeaders, '"mode" travels as a header, which this transport cannot carry');
    const gathering = new BatchCollector(calls.length, mode, this.#send);
    for (const { id } of calls) {
      if (id === undefined) continue;
      demand(!gathering.chosenIds.has(idKey(id)), `two calls of the batch have the id ${id}`);
      gathering.chosenIds.add(idKey(id));
    }
    // Calls that run in order are sent again together or not at all.
    const repeatable = !mode || calls.every(({ idempotent }) => options.idempotent ?? idempotent);
    return calls.map((call, index) => {
      const headers = { ...options.headers, ...call.headers, [BATCH_HEADER]: mode ?? options.headers?.[BATCH_HEADER] };
      const idempotent = repeatable && (options.idempotent ?? call.idempotent);
      const result = this.call({ ...call, ...options, headers, idempotent }, { gathering, index });
      result.then(
        () => gathering.settled(index, false),
        () => gathering.settled(index, true),
      );
      return result;
    });
  }

  /** The connection that a contract's `path` leads to. */
  connection(path: string | undefined, feature: string): ClientConnection {
    if (this.#closing) throw closedError();
    const transport = this.routes.to(path);
    demand(transport instanceof ClientConnection, `${feature} needs a connection, such as a ws: or tcp: URL`);
    return transport;
  }

  close(): Promise<void> {
    return (this.#closing ??= this.#drain().then(() => this.routes.close()));
  }

  async #drain(): Promise<void> {
    const timer = setTimeout(
      () => this.#running.values().forEach((lifetime) => lifetime.abort(closedError())),
      CLOSE_GRACE,
    );
    await Promise.allSettled(this.#running.values().map(({ promise }) => promise));
    clearTimeout(timer);
  }

  #intercept(
    index: number,
    call: ClientCall,
    lifetime: CallLifetime,
    seat: BatchPosition | undefined,
  ): Promise<unknown> {
    if (index === this.#interceptors.length) return this.#deliver(call, lifetime, seat);
    const { method, params, headers, notification = false } = call;
    const visible = { method, params, headers, notification };
    const next: Parameters<RpcClientInterceptorFn>[1] = ({ method, params, headers } = visible) =>
      this.#intercept(index + 1, { ...call, method, params, headers }, lifetime, seat);
    return new Promise((resolve) => resolve(this.#interceptors[index](visible, next)));
  }

  async #deliver(call: ClientCall, lifetime: CallLifetime, seat: BatchPosition | undefined): Promise<unknown> {
    const { carriesHeaders } = this.routes.main;
    const { fixed, compute } = this.routes.headers;
    for (let retried = 0; ; retried++) {
      let headers = carriesHeaders ? fixed : NO_HEADERS;
      if (compute && carriesHeaders) headers = await (seat ? seat.gathering.sharedHeaders(compute) : compute());
      const attempt = this.#prepare(call, lifetime, addHeaders(headers, call.headers), seat);
      if (seat) seat.gathering.add(seat.index, attempt);
      else if (this.#autoBatch) this.#autoBatch.add(attempt);
      else this.#send([attempt], false);
      try {
        return await attempt.promise;
      } catch (error) {
        const sharesDeadline = lifetime.inherited && lifetime.remaining < DEADLINE_SLACK;
        if (sharesDeadline && (error as RpcError)?.code === Code.DeadlinePassed) await lifetime.sleep(DEADLINE_SLACK);
        const breaksOrder = seat?.gathering.mode && !attempt.exchange?.failedWhole;
        const pause = breaksOrder ? undefined : this.#retry?.pause(attempt, error, retried);
        if (pause === undefined) throw error;
        await lifetime.sleep(pause);
      }
    }
  }

  /** Serialises now, so that params which cannot be written fail their own call and not its batch. */
  #prepare(
    call: ClientCall,
    lifetime: CallLifetime,
    headers: OutgoingHeaders,
    seat: BatchPosition | undefined,
  ): Attempt {
    const dialect = this.#dialect;
    const { carriesHeaders, takesValues } = this.routes.main;
    demand(carriesHeaders || headers === NO_HEADERS, 'on this transport a single call cannot have headers');
    if (!call.notification) {
      lifetime.id = call.id ?? (seat ? seat.gathering.unusedId(dialect.nextId) : dialect.nextId());
      demand(typeof lifetime.id === 'number' || typeof lifetime.id === 'string', 'an id must be a string or a number');
    }
    const request = dialect.request(call.method, call.params ?? undefined, lifetime.id);
    return new Attempt(call, lifetime, request, takesValues ? '' : dialect.write(request), headers);
  }

  readonly #send = (attempts: Attempt[], isBatch: boolean): void => {
    sendExchange(new Exchange(attempts, isBatch), this.routes.to(attempts[0].call.path), this.#dialect);
  };
}
