import { isDeepStrictEqual } from 'node:util';
import {
  Injectable,
  Logger,
  Module,
  type OnApplicationBootstrap,
  type OnApplicationShutdown,
  type OnModuleDestroy,
} from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, LazyModuleLoader, ModuleRef, ModulesContainer } from '@nestjs/core';
import { historyLimits } from '../dispatch/history/history-store.js';
import { logFailure } from '../dispatch/log.js';
import { PubSub, RpcPubSub } from '../dispatch/pub-sub.js';
import { findHandlers, servesNothing } from '../handlers/handler.explorer.js';
import { type NestContainer, startLastAndDestroyFirst } from '../nest/container.js';
import { onLazyModule } from '../nest/lazy-modules.js';
import type { Class } from '../protocol/types.js';
import { AppControllers } from './entrances.js';
import type { ServedEndpoint } from './served-endpoint.js';
import { closeAfterStdio, prepareStdioShutdown } from './stdio-shutdown.js';

/** All the endpoints of an app: checks them against each other, and starts and closes them with it. */
@Injectable()
export class EndpointRegistry implements OnApplicationBootstrap, OnModuleDestroy, OnApplicationShutdown {
  private readonly all: ServedEndpoint[] = [];
  private readonly log = new Logger('JsonRpc');
  readonly nest: NestContainer;
  private prepared: Promise<void> | undefined;
  /** The handlers that were found at the start, or have been warned of since. */
  private readonly knownHandlers = new WeakSet<Class>();

  constructor(
    modules: ModulesContainer,
    config: ApplicationConfig,
    moduleRef: ModuleRef,
    readonly pubSub: PubSub,
    private readonly adapterHost: HttpAdapterHost,
    lazyLoader: LazyModuleLoader,
  ) {
    this.nest = { modules, config, moduleRef };
    // Calls are taken only once every provider is ready, and they finish before any provider is destroyed.
    startLastAndDestroyFirst(modules, EndpointsModule);
    // The code that loads a module gets its turn first, since it may register the handlers.
    onLazyModule(lazyLoader, () => setImmediate(() => this.warnOfLazyHandlers()));
  }

  add(endpoint: ServedEndpoint): ServedEndpoint {
    if (this.named(endpoint.name)) {
      throw new Error(
        `${endpoint.title} is imported twice. Import it once, or give the second a name and a path: forRoot({ name: 'admin', path: 'admin/rpc' }).`,
      );
    }
    if (this.prepared || this.adapterHost.listening) {
      this.log.warn(
        `${endpoint.title} was loaded lazily, after the app had started, so it serves nothing. Move it to the imports of the root module.`,
      );
    }
    this.all.push(endpoint);
    prepareStdioShutdown(endpoint);
    return endpoint;
  }

  named(name: string | undefined): ServedEndpoint | undefined {
    return this.all.find((endpoint) => endpoint.name === name);
  }

  /** The first `JsonRpcModule` to initialise calls this. Those are global, so it runs before the app's own hooks. */
  prepare(): Promise<void> {
    return (this.prepared ??= this.prepareAll().catch((error: unknown) => this.abandon(error)));
  }

  async onApplicationBootstrap(): Promise<void> {
    for (const endpoint of this.all) await endpoint.listen().catch((error: unknown) => this.abandon(error));
    closeAfterStdio(this.all, this.nest.modules).catch((error: unknown) => {
      logFailure(this.log, 'The app failed to close after its input had ended', error);
      process.exitCode = 1;
    });
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all(this.all.map((endpoint) => endpoint.close()));
  }

  /** The broker is closed last, because providers may publish while they are destroyed. */
  async onApplicationShutdown(): Promise<void> {
    await this.pubSub.close();
  }

  private async prepareAll(): Promise<void> {
    const { handlers, unmarked } = findHandlers(this.nest.modules);
    for (const { type } of handlers) this.knownHandlers.add(type);
    const controllers = new AppControllers(this.nest);
    for (const { type, options } of handlers)
      this.requireEndpoint(options.endpoint, `${type.name} is a handler`, '@RpcHandler({ endpoint })');
    for (const { controller, endpoint } of controllers.rpc)
      this.requireEndpoint(endpoint, `${controller.type.name} is a controller`, 'its member "endpoint"');
    for (const { name } of unmarked)
      this.log.warn(`${name} has an @RpcMethod, but is not served. Mark the class with @RpcHandler().`);
    for (const { type } of handlers.filter(servesNothing))
      this.log.warn(`${type.name} is an @RpcHandler, but serves nothing. Mark its methods with @RpcMethod().`);
    this.checkPaths();

    const brokers = [...new Set(this.all.flatMap(({ options }) => options.pubSub ?? []))];
    if (brokers.length > 1)
      throw new Error('An app has one RpcPubSub. Give the option pubSub to one JsonRpcModule import only.');
    const histories = this.all.flatMap(({ options }) => (options.history ? historyLimits(options.history) : []));
    if (histories.some((limits) => !isDeepStrictEqual(limits, histories[0])))
      throw new Error('An app has one RpcPubSub. Give the option history to one JsonRpcModule import only.');
    for (const endpoint of this.all)
      await endpoint.prepare(
        handlers.filter(({ options }) => options.endpoint === endpoint.name),
        controllers,
      );
    await this.pubSub.start(brokers[0], histories[0], this.log);
  }

  private warnOfLazyHandlers(): void {
    // A module that is loaded before the start is served like any other.
    if (!this.prepared) return;
    for (const { type, options } of findHandlers(this.nest.modules).handlers) {
      if (this.knownHandlers.has(type) || this.all.some(({ loader }) => loader.has(type))) continue;
      this.knownHandlers.add(type);
      const server = options.endpoint === undefined ? 'RpcServer' : `the RpcServer of "${options.endpoint}"`;
      this.log.warn(
        `${type.name} is an @RpcHandler in a module that was loaded lazily, so its methods are not served. ` +
          `Add that module to the imports of the root module, or inject ${server} and call server.register(moduleRef.get(${type.name})) right after the load.`,
      );
    }
  }

  private requireEndpoint(wanted: string | undefined, subject: string, setting: string): void {
    if (this.named(wanted)) return;
    const known = this.all.map(({ name }) => (name === undefined ? 'one without a name' : `"${name}"`)).join(', ');
    throw new Error(
      `${subject} of the endpoint ${wanted === undefined ? 'without a name' : `"${wanted}"`}, but the app has only ${known}. ` +
        `Correct ${setting}, or import JsonRpcModule.forRoot(${wanted === undefined ? '' : `{ name: '${wanted}' }`}).`,
    );
  }

  private checkPaths(): void {
    const owners = new Map<string, ServedEndpoint>();
    for (const endpoint of this.all) {
      for (const path of (endpoint.path !== false && endpoint.http?.resolve(endpoint.path)) || []) {
        for (const version of [endpoint.version].flat()) {
          const owner = owners.get(`${path} ${String(version)}`) ?? endpoint;
          if (owner !== endpoint)
            throw new Error(`${owner.title} and ${endpoint.title} are both at ${path}. Give one another path.`);
          owners.set(`${path} ${String(version)}`, endpoint);
        }
      }
    }
  }

  /** Nest closes nothing after a failed start, and an open port would keep the process alive. */
  private async abandon(error: unknown): Promise<never> {
    await this.onModuleDestroy();
    await this.onApplicationShutdown();
    throw error;
  }
}

/** Every `JsonRpcModule` imports this module, so that all endpoints share one registry and one `RpcPubSub`. */
@Module({
  providers: [EndpointRegistry, PubSub, { provide: RpcPubSub, useExisting: PubSub }],
  exports: [EndpointRegistry, RpcPubSub],
})
export class EndpointsModule {}
