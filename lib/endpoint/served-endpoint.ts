import { Logger, VersioningType } from '@nestjs/common';
import type { HttpAdapterHost } from '@nestjs/core';
import type { Method } from '../dispatch/call.js';
import { GuardRecheck } from '../dispatch/connections/guard-recheck.js';
import { createDispatchParts, type DispatchParts } from '../dispatch/dispatch-parts.js';
import type { AttachedTransport, Endpoint, HttpRoute } from '../dispatch/endpoint.js';
import { logFailure, safeLog } from '../dispatch/log.js';
import { legacyVersions } from '../dispatch/messages/legacy.js';
import type { Message } from '../dispatch/messages/message.js';
import type { PubSub } from '../dispatch/pub-sub.js';
import { requestFor, type RequestSource, type RpcIncomingRequest } from '../dispatch/request.js';
import { controllerOf, findHandlers, type Handler } from '../handlers/handler.explorer.js';
import { MethodFactory } from '../handlers/method.factory.js';
import { adapterRequest } from '../nest/adapter-request.js';
import type { NestContainer } from '../nest/container.js';
import { routePaths, type RouteVersion } from '../nest/route-paths.js';
import { type HttpRequest, type HttpResponse, whenAnswered } from '../transports/http/adapter-objects.js';
import { EndpointAdapter, type Routing } from '../transports/http/endpoint-adapter.js';
import { EVENT_STREAM } from '../transports/http/event-stream.js';
import { answerGet } from '../transports/http/get-route.js';
import { jsonRpcRoute } from '../transports/http/json-rpc-route.js';
import { RouteServer } from '../transports/http/route-server.js';
import { controllerBypasses, entranceBypasses } from './bypass-warnings.js';
import { AppControllers, type Entrance, pathParametersOf } from './entrances.js';
import { MethodLoader } from './method-loader.js';
import { observersOf } from './observers.js';
import { checkServerOptions, limitsOf, type RpcServerOptions, validationOf } from './options.js';

/** One import of `JsonRpcModule`: builds its parts from the options, and starts and closes them with the app. */
export class ServedEndpoint {
  /** What error messages call the endpoint. */
  readonly title: string;
  readonly path: string | false;
  readonly parts: DispatchParts;
  readonly factory: MethodFactory;
  readonly loader: MethodLoader;
  readonly route: HttpRoute<Message>;
  readonly transports: AttachedTransport[] = [];
  http: EndpointAdapter | undefined;
  /** Serves the requests that the app's own controllers hand over. */
  private readonly forControllers: RouteServer;
  private closing: Promise<void> | undefined;
  private entrances: Entrance[] | undefined;

  constructor(
    readonly name: string | undefined,
    readonly options: RpcServerOptions,
    private readonly nest: NestContainer,
    adapterHost: HttpAdapterHost,
    pubSub: PubSub,
  ) {
    this.title = name === undefined ? 'JsonRpcModule' : `JsonRpcModule "${name}"`;
    checkServerOptions(this.title, options);
    const log = safeLog(new Logger(name === undefined ? 'JsonRpc' : `JsonRpc:${name}`));
    const {
      json,
      exclude,
      detailedErrors,
      batchReferences,
      params = {},
      validateResults = false,
      path = 'rpc',
    } = options;
    const parts = (this.parts = createDispatchParts({
      limits: limitsOf(options),
      log,
      json,
      exclude,
      detailedErrors,
      batchReferences,
      observers: observersOf(name, options, log),
      suggestsNames: process.env.NODE_ENV !== 'production',
      legacyVersions: legacyVersions(options.legacy, json),
    }));
    const excludes = (method: string): boolean => parts.methods.excludes(method);
    this.factory = new MethodFactory(nest, {
      params,
      validation: validationOf(options),
      validateResults,
      types: options.types,
      stripResults: options.stripResults ?? false,
      pubSub,
      log,
      recheck: options.recheckGuards ? new GuardRecheck(parts.running, options.recheckGuards) : undefined,
      excludes,
      pathParameters: () => pathParametersOf(this.entrances ?? this.findEntrances(new AppControllers(nest))),
    });
    this.loader = new MethodLoader(this.title, this.factory, parts.methods, log);
    this.path = path;
    this.route = jsonRpcRoute(parts, path || '', options.emptyStatus ?? 200);
    this.route.awaitsNotifications = options.waitForNotifications;
    if (options.get) this.route.get = (caller) => answerGet(parts, caller, options.emptyStatus ?? 200);
    this.forControllers = new RouteServer(this.route, parts);

    // Under @nestjs/testing the adapter is set after the providers are made. An application context never has one.
    const useAdapter = (): void => {
      if (adapterHost.httpAdapter) this.http = new EndpointAdapter(adapterHost.httpAdapter, this.routing(), parts);
    };
    if (adapterHost.httpAdapter) useAdapter();
    else adapterHost.init$.subscribe(useAdapter);
  }

  get version(): RouteVersion | undefined {
    const versioning = this.nest.config.getVersioning();
    return versioning && ((this.options.version ?? versioning.defaultVersion) as RouteVersion | undefined);
  }

  /** The first HTTP path at which calls are taken, if there is one. */
  get url(): string | undefined {
    const [first] = this.entrances ?? this.findEntrances(new AppControllers(this.nest));
    return first?.route.urls[0];
  }

  /** The endpoint as transports see it. */
  get forTransports(): Endpoint {
    const { parts, path, route, http } = this;
    return { ...parts, path, route, http, newRequest: (from) => this.newRequest(from) };
  }

  newRequest(from: RequestSource): RpcIncomingRequest {
    const path = this.url ?? '/';
    return requestFor(from, (raw) => adapterRequest(this.http?.adapter, raw, { path, params: {} }));
  }

  async handleHttp(request: object, response: object): Promise<void> {
    const answered = whenAnswered(response as HttpResponse);
    this.forControllers.handle(request as HttpRequest, response as HttpResponse);
    await answered;
  }

  /** The methods that are served, or before the start those that will be. */
  plannedMethods(): Promise<Method[]> {
    return this.loader.planned(() =>
      findHandlers(this.nest.modules).handlers.filter(({ options }) => options.endpoint === this.name),
    );
  }

  /** Builds the methods and mounts the routes: after the app's middleware, and before its not-found handler. */
  async prepare(handlers: readonly Handler[], controllers: AppControllers): Promise<void> {
    const { options, forTransports: endpoint } = this;
    const entrances = (this.entrances = this.findEntrances(controllers));
    await this.loader.begin(handlers);
    for (const warning of this.bypasses(handlers, entrances)) endpoint.log.warn(warning);
    const ofControllers = entrances.flatMap(({ route, controller }) => (controller ? route.urls : []));
    if (ofControllers.length > 0) this.http?.readAhead(ofControllers, this.forControllers, controllers.restPosts());
    if (this.path !== false) {
      for (const path of this.http?.mount(this.route) ?? []) endpoint.log.log(`Mapped {${path}, POST} route`);
    }
    if (options.openRpc || options.docs) {
      const { serveDescription } = await import('./describing.js');
      await serveDescription(endpoint, this.title, options, this.factory);
    }
    for (const transport of options.transports ?? []) this.transports.push(await transport.attach(endpoint));
  }

  async listen(): Promise<void> {
    await this.loader.finish();
    for (const transport of this.transports) await transport.listen?.();
  }

  /** Nest 11 runs its hooks again for each `app.close()`, also while an earlier one is under way. */
  close(): Promise<void> {
    return (this.closing ??= this.drainAndClose());
  }

  private async drainAndClose(): Promise<void> {
    const { limits, log, warnings, running, connections, unfinished } = this.parts;
    const dueAt = performance.now() + limits.shutdownGrace;
    const transports = this.transports.splice(0);
    const each = (step: 'stop' | 'close'): Promise<unknown> =>
      Promise.all(
        transports.map((transport) =>
          (async () => transport[step]?.())().catch((error: unknown) =>
            logFailure(log, 'A transport failed to close', error),
          ),
        ),
      );
    await Promise.all([running.drain(), each('stop')]);
    await Promise.all([connections.close(dueAt), unfinished.close(dueAt)]);
    await each('close');
    warnings.flush();
  }

  private findEntrances(controllers: AppControllers): Entrance[] {
    if (!this.http) return [];
    const ofControllers = controllers.entrancesOf(this.name);
    const own = this.path === false ? undefined : this.http.routeAt(this.path);
    // A controller at the same path takes every request, unless it is bound to a host.
    const isTaken = (url: string): boolean =>
      ofControllers.some(({ route, controller }) => !controller!.host && route.urls.includes(url));
    return own && !own.urls.every(isTaken) ? [{ route: own }, ...ofControllers] : ofControllers;
  }

  private bypasses(handlers: readonly Handler[], entrances: readonly Entrance[]): string[] {
    const { http, nest, options } = this;
    if (!http) return [];
    // An event stream comes in by the endpoint's own entrances.
    const transports = (options.transports ?? []).filter(({ name }) => name !== EVENT_STREAM);
    const controllers = handlers.flatMap((handler) => controllerOf(handler, nest) ?? []);
    return [
      ...controllers.flatMap((controller) => controllerBypasses(controller, entrances, transports, http.middleware)),
      ...entranceBypasses(entrances, transports),
    ];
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
