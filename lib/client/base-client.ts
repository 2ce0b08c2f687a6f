import type { Observable } from 'rxjs';
import { contractMethod } from '../protocol/contract.js';
import type { RpcClass } from '../protocol/types.js';
import { encodeCollections, encodeValue } from '../protocol/types-file/encode.js';
import { CallPipeline } from './calls/call-pipeline.js';
import type { RpcClientConnectionEvent } from './connection/connection-event.js';
import { subscription } from './connection/subscription.js';
import { type ContractSetup, planCall, type PlannedCall } from './contracts/contract-call.js';
import { ContractTypes, generatedTypes } from './contracts/contract-types.js';
import { contractProxy, describeContract, namespaceContract, type RpcProxy } from './contracts/proxy.js';
import {
  checkClientOptions,
  assertUsage,
  type RpcBatchEntry,
  type RpcBatchOptions,
  type RpcCallOptions,
  type RpcClientOptions,
} from './options.js';
import type { Platform } from './platform.js';

/**
 * Refers to an earlier call's result, or to the part of it at an RFC 6901 pointer. The server needs `batchReferences`.
 */
export interface RpcBatchRefer {
  <Result>(call: Promise<Result>): Result;
  <Part>(call: Promise<unknown>, pointer: string): Part;
}

/** The methods of `RpcClient`, which are the same on Node and in a browser. The entries export only its type. */
export abstract class RpcBaseClient {
  // These use `#`, not `private`, so that logging a client does not print its credentials.
  readonly #pipeline: CallPipeline;
  readonly #reviver: () => RpcClientOptions['revive'];
  readonly #types?: ContractTypes;

  /** @internal */
  protected constructor(options: RpcClientOptions, platform: Platform) {
    checkClientOptions(options);
    if (options.types !== undefined) this.#types = new ContractTypes(options.types);
    this.#pipeline = new CallPipeline(options, platform);
    this.#reviver = () => options.revive ?? platform.reviver?.();
  }

  /** Each opening and closing of a connection, from now on. It opens none itself, and completes when the client closes. */
  get connectionEvents(): Observable<RpcClientConnectionEvent> {
    return this.#pipeline.transports.connectionEvents;
  }

  /** Resolves to a method's result. Rejects with the server's `RpcError`, an `RpcTransportError` or an `RpcTimeoutError`. */
  call<Result = unknown>(method: string, params?: object, options?: RpcCallOptions): Promise<Result> {
    return this.#pipeline.call(options ? { ...options, method, params } : { method, params }) as Promise<Result>;
  }

  /** Sends a notification. Resolves once it is delivered, whether or not the method succeeds. */
  async notify(method: string, params?: object, options?: RpcCallOptions): Promise<void> {
    await this.#pipeline.call({ ...options, method, params, notification: true });
  }

  /** Sends calls in one message, and gives a settled result for each, in order, as `Promise.allSettled` does. */
  batch(entries: readonly RpcBatchEntry[], options?: RpcBatchOptions): Promise<PromiseSettledResult<unknown>[]>;
  /**
   * Sends the calls that `build` returns in one message, and gives a typed, settled result for each.
   *
   * ```ts
   * const [first, second] = await client.batch(UsersApi, (users) => [users.find(1), users.find(2)]);
   * ```
   */
  batch<Api, const Calls extends readonly unknown[]>(
    contract: RpcClass<Api>,
    build: (api: Api, refer: RpcBatchRefer) => Calls,
    options?: RpcBatchOptions,
  ): Promise<{ -readonly [Index in keyof Calls]: PromiseSettledResult<Awaited<Calls[Index]>> }>;
  async batch(
    source: readonly RpcBatchEntry[] | RpcClass,
    second?: unknown,
    third?: RpcBatchOptions,
  ): Promise<unknown> {
    if (typeof source === 'function') return this.#typedBatch(source, second as () => unknown[], third);
    const calls = source.map(({ method, params, notify, id }) => ({ method, params, id, notification: notify }));
    return Promise.allSettled(this.#pipeline.batch(calls, second as RpcBatchOptions | undefined));
  }

  /**
   * The events of a subscription, on a connection or as server-sent events. Each subscriber opens one on the server, and
   * opens it again after a reconnect. `timeout` is for the opening; `unsubscribe` names the method that ends it on a foreign server.
   */
  subscribe<Event = unknown>(
    method: string,
    params?: object,
    { unsubscribe, idKey, onGap, ...options }: RpcCallOptions & { unsubscribe?: string } = {},
  ): Observable<Event> {
    return subscription(
      this.#pipeline,
      { ...options, method, params },
      { unsubscribe, idKey, onGap },
    ) as Observable<Event>;
  }

  /** An object whose methods call the server, typed by a class under `@RpcContract`. */
  proxy<Api>(contract: RpcClass<Api>): Api;
  /**
   * The same from an interface alone: `find` calls `<namespace>.find`, or with `''` just `find`. Params go by position,
   * and results stay plain JSON. Subscriptions need a contract.
   */
  proxy<Api extends object>(namespace: string): RpcProxy<Api>;
  proxy(source: RpcClass | string): unknown {
    const contract = typeof source === 'string' ? namespaceContract(source) : source;
    const described = describeContract(contract);
    const setup = this.#setupFor(typeof source === 'string' ? undefined : source);
    return contractProxy(contract, (key, args, options) => {
      const subscribes = contractMethod(described, key).subscription;
      const { call, revive } = planCall(described, setup, key, args, options);
      if (!subscribes) return revived(this.#pipeline.call(call), revive);
      const unsubscribe = subscribes === true ? undefined : subscribes.unsubscribe;
      return subscription(this.#pipeline, call, { ...options, unsubscribe }, revive);
    });
  }

  /** Opens the connection now rather than at the first call: for a client that only listens through `methods`. */
  async connect(): Promise<void> {
    const { transports } = this.#pipeline;
    if (!transports.isKnown) await transports.learn();
    const connection = this.#pipeline.connection('connect()');
    assertUsage(connection, 'connect() needs a connection, such as a ws: or tcp: URL');
    await connection.opened();
  }

  /**
   * Opens a fresh connection, with fresh headers, and resolves once it is open. Subscriptions and new calls move to it,
   * and running calls finish on the old one. Over HTTP, it has each subscription open a fresh event stream.
   */
  async reconnect(): Promise<void> {
    const { transports } = this.#pipeline;
    if (!transports.isKnown) await transports.learn();
    const main = this.#pipeline.connection('reconnect()');
    if (!main) return transports.subscriptions.forEach((each) => each.reopen());
    const used = transports.usedConnections();
    for (const connection of used) connection.replace();
    await Promise.all((used.length > 0 ? used : [main]).map((connection) => connection.opened()));
  }

  /** Gives running calls a second to finish, then rejects them, completes subscriptions and closes the sockets. */
  close(): Promise<void> {
    return this.#pipeline.close();
  }

  #setupFor(contract: RpcClass | undefined): ContractSetup {
    const encode = this.#pipeline.transports.main.takesValues ? encodeCollections : encodeValue;
    const types = contract && (generatedTypes(contract) ?? this.#types?.of(contract));
    return { types, encode, reviver: this.#reviver };
  }

  #typedBatch(
    contract: RpcClass,
    build: (api: unknown, refer: unknown) => unknown[],
    options?: RpcBatchOptions,
  ): Promise<unknown> {
    const described = describeContract(contract);
    const setup = this.#setupFor(contract);
    const planned = new Map<unknown, PlannedCall>();
    const recorder = contractProxy(contract, (key, args, own) => {
      assertUsage(!contractMethod(described, key).subscription, `${key} is a subscription, and cannot be in a batch`);
      const token = {};
      planned.set(token, planCall(described, setup, key, args, own));
      return token;
    });
    const mistake = 'the function given to batch() must return an array of the calls made on its argument, not awaited';
    let references = 0;
    const tokens = build(recorder, (token: unknown, pointer?: string) => {
      const plan = planned.get(token);
      assertUsage(plan && options?.mode, 'a reference needs an earlier call of the same batch, and the option "mode"');
      plan.call = { ...plan.call, id: plan.call.id ?? `ref${++references}` };
      return { $result: plan.call.id, pointer };
    });
    assertUsage(
      Array.isArray(tokens) && tokens.length === planned.size && tokens.every((each) => planned.has(each)),
      mistake,
    );
    const plans = tokens.map((token) => planned.get(token)!);
    const results = this.#pipeline.batch(
      plans.map(({ call }) => call),
      options,
    );
    return Promise.allSettled(results.map((result, index) => revived(result, plans[index].revive)));
  }
}

function revived(result: Promise<unknown>, revive: PlannedCall['revive']): Promise<unknown> {
  return revive ? result.then(revive) : result;
}
