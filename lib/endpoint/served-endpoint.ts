import { finished } from 'node:stream/promises';
import { Logger, VersioningType } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import { Caller } from '../dispatch/caller.js';
import { Connections } from '../dispatch/connections/connections.js';
import { Dispatcher } from '../dispatch/dispatcher.js';
import type { AttachedTransport, Endpoint, HttpRoute } from '../dispatch/endpoint.js';
import { logFailure } from '../dispatch/log.js';
import { legacyVersions } from '../dispatch/messages/legacy.js';
import type { Message } from '../dispatch/messages/message-reader.js';
import type { Method } from '../dispatch/methods/method-description.js';
import { MethodTable } from '../dispatch/methods/method-table.js';
import type { PubSub } from '../dispatch/pub-sub.js';
import { PlainRequest } from '../dispatch/request.js';
import { handlerOptions, type RpcHandlerOptions } from '../handlers/decorators/rpc-handler.decorator.js';
import { findHandlers, type Handler, registeredHandler } from '../handlers/handler.explorer.js';
import { MethodFactory, type NestContainer } from '../handlers/method.factory.js';
import { routePaths, type RouteVersion } from '../nest/route-paths.js';
import type { Class } from '../protocol/types.js';
import { AdapterHost, type Routing } from '../transports/http/adapter-host.js';
import { answerGet } from '../transports/http/get-route.js';
import { jsonRpcRoute } from '../transports/http/json-rpc-route.js';
import { type HttpRequest, type HttpResponse, rawResponse, RouteServer } from '../transports/http/route-server.js';
import { MethodLoader } from './method-loader.js';
import { observersOf } from './observers.js';
import { checkServerOptions, limitsOf, type RpcServerOptions, validationOf } from './options.js';
import { type RpcHandleOptions, RpcServer, type RpcServerStatus } from './rpc-server.js';

/** One import of `JsonRpcModule`: its methods, its dispatcher and its transports, from start to close. */
export class ServedEndpoint extends RpcServer implements Endpoint {
  readonly title: string;
  readonly log: Logger;
  readonly path: string | false;
  readonly dispatcher: Dispatcher;
  readonly connections: Connections;
  readonly factory: MethodFactory;
  http: AdapterHost | undefined;
  private readonly route: HttpRoute<Message>;
  private readonly loader: MethodLoader;
  private readonly transports: AttachedTransport[] = [];
  private phase: 'made' | 'starting' | 'started' = 'made';
  /** What was registered before the app's global enhancers were known. */
  private readonly early: Handler[] = [];
  private readonly loading: Promise<void>[] = [];
  private ownController: RouteServer | undefined;

  constructor(
    readonly name: string | undefined,
    readonly options: RpcServerOptions,
    private readonly nest: NestContainer,
    adapterHost: HttpAdapterHost,
    pubSub: PubSub,
  ) {
    super();
    this.title = name === undefined ? 'JsonRpcModule' : `JsonRpcModule "${name}"`;
    checkServerOptions(this.title, options);
    const log = (this.log = new Logger(name === undefined ? 'JsonRpc' : `JsonRpc:${name}`));
    const { json, detailedErrors, batchReferences, params = {}, validateResults = false, path = 'rpc' } = options;
    const table = new MethodTable(options.exclude);
    const observers = observersOf(name, options, log);
    this.dispatcher = new Dispatcher(table, {
      limits: limitsOf(options),
      log,
      json,
      detailedErrors,
      batchReferences,
      observers,
      otherVersions: legacyVersions(options.legacy, json),
    });
    this.connections = new Connections(this.dispatcher);
    const excludes = (method: string): boolean => table.excludes(method);
    this.factory = new MethodFactory(nest, {
      params,
      validation: validationOf(options),
      validateResults,
      pubSub,
      log,
      excludes,
    });
    this.loader = new MethodLoader(this.factory, table, log);
    this.path = path;
    this.route = jsonRpcRoute(this.dispatcher, path || '', options.emptyStatus ?? 200);
    if (options.get) this.route.get = (caller) => answerGet(this.dispatcher, caller);

    // Under @nestjs/testing the adapter comes after the providers, and in an application context never.
    const useAdapter = (): void => {
      if (adapterHost.httpAdapter)
        this.http = new AdapterHost(adapterHost.httpAdapter, this.routing(), this.dispatcher);
    };
    if (adapterHost.httpAdapter) useAdapter();
    else adapterHost.init$.subscribe(useAdapter);
  }

  get version(): RouteVersion | undefined {
    const versioning = this.nest.config.getVersioning();
    return versioning && ((this.options.version ?? versioning.defaultVersion) as RouteVersion | undefined);
  }

  async handle(text: string, { signal, ...from }: RpcHandleOptions = {}): Promise<string | undefined> {
    if (this.phase === 'made')
      throw new Error(`${this.title} has not started. Await app.init() or app.listen() first.`);
    if (typeof text !== 'string') throw new TypeError('RpcServer.handle takes the text of a message.');
    await this.loader.idle();
    const caller = new Caller('custom', new PlainRequest(from));
    const hangUp = (): void => caller.hangUp();
    if (signal?.aborted) hangUp();
    signal?.addEventListener('abort', hangUp);
    try {
      return await this.dispatcher.answer(this.dispatcher.reader.parse(text), caller);
    } finally {
      signal?.removeEventListener('abort', hangUp);
    }
  }

  async handleHttp(request: object, response: object): Promise<void> {
    this.ownController ??= new RouteServer(this.route, this.dispatcher);
    this.ownController.handle(request as HttpRequest, response as HttpResponse);
    // A caller that hangs up is no failure of the controller's.
    await finished(rawResponse(response as HttpResponse)).catch(() => {});
  }

  register(object: object, options: string | Class | RpcHandlerOptions = {}): Promise<void> {
    if (typeof object !== 'object' || object === null)
      throw new TypeError('RpcServer.register takes an object: pass an instance, not its class.');
    const handler = registeredHandler(object, handlerOptions(options));
    if (this.phase === 'started') return this.loader.load(handler).then(() => this.loader.warn(this.title));
    if (this.phase === 'made') return Promise.resolve(void this.early.push(handler));
    const loaded = this.loader.load(handler);
    this.loading.push(loaded);
    return loaded;
  }

  methods(): string[] {
    return [...new Set(this.dispatcher.methods.list().map(({ name }) => name))];
  }

  status(): RpcServerStatus {
    const { running } = this.dispatcher;
    const { size, subscriptions } = this.connections;
    return { closing: running.closing, calls: running.size, connections: size, subscriptions };
  }

  /** The methods that are served, or before the start those that will be. */
  async plannedMethods(): Promise<Method[]> {
    if (this.phase !== 'made') return this.loader.idle().then(() => this.dispatcher.methods.list());
    const own = findHandlers(this.nest.modules).handlers.filter(({ options }) => options.endpoint === this.name);
    const table = new MethodTable();
    for (const handler of [...own, ...this.early]) {
      for (const method of await this.factory.create(handler)) table.add(method);
    }
    return table.list();
  }

  /** Builds the methods and mounts the routes: after the app's middleware, and before its not-found handler. */
  async prepare(handlers: readonly Handler[]): Promise<void> {
    this.phase = 'starting';
    await Promise.all([...handlers, ...this.early.splice(0)].map((handler) => this.loader.load(handler)));
    if (this.path !== false) {
      for (const path of this.http?.mount(this.route) ?? []) this.log.log(`Mapped {${path}, POST} route`);
    }
    if (this.options.openRpc || this.options.docs) await (await import('./describing.js')).serveDescription(this);
    for (const transport of this.options.transports ?? []) this.transports.push(await transport.attach(this));
  }

  async listen(): Promise<void> {
    await Promise.all(this.loading.splice(0));
    this.phase = 'started';
    this.loader.warn(this.title);
    for (const transport of this.transports) await transport.listen?.();
  }

  async close(): Promise<void> {
    const deadline = Date.now() + this.dispatcher.limits.shutdownGrace;
    const transports = this.transports.splice(0);
    const each = (step: 'stop' | 'close'): Promise<unknown> =>
      Promise.all(
        transports.map((transport) =>
          (async () => transport[step]?.())().catch((error: unknown) =>
            logFailure(this.log, 'A transport failed to close', error),
          ),
        ),
      );
    await Promise.all([this.dispatcher.running.drain(), each('stop')]);
    await this.connections.close(deadline);
    await each('close');
  }

  private routing(): Routing {
    const { config } = this.nest;
    return {
      paths: (path) => routePaths(config, path, this.version),
      versionFilter: () => {
        const options = config.getVersioning();
        const { version } = this;
        return options && version && options.type !== VersioningType.URI ? { version, options } : undefined;
      },
    };
  }
}
