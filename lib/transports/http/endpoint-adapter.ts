import type { IncomingMessage, Server } from 'node:http';
import { RequestMethod, type VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpBody, HttpHost, HttpRoute, PassedUpgrade } from '../../dispatch/endpoint.js';
import { adapterRequest } from '../../nest/adapter-request.js';
import { AppMiddleware } from '../../nest/app-middleware.js';
import type { ControllerRoute } from '../../nest/controller-routes.js';
import type { RouteVersion } from '../../nest/route-paths.js';
import { pathMatcher, RoutePattern } from '../../nest/route-pattern.js';
import { filterByVersion } from '../../nest/version-filter.js';
import { type Fastify, FastifyMounter } from './fastify-mounter.js';
import { MiddlewareMounter } from './middleware-mounter.js';
import type { Mounter, RouteHandler } from './mounter.js';
import { RouteServer, type RouteServerParts } from './route-server.js';
import { passMiddleware, takeUpgrade } from './upgrade-passage.js';

/** The app's routing settings. They are read on use, since `main.ts` sets prefix and versioning after the providers are made. */
export interface Routing {
  paths(path: string): string[];
  /** The endpoint's version, if the app takes versions from a header rather than from the path. */
  versionFilter(): { version: RouteVersion; options: VersioningOptions } | undefined;
}

/** The app's HTTP adapter, as one endpoint uses it. */
export class EndpointAdapter implements HttpHost {
  readonly matcher = pathMatcher;
  readonly middleware: AppMiddleware;
  private readonly mounter: Mounter;
  private readonly servers = new Map<string, RouteServer>();

  constructor(
    readonly adapter: AbstractHttpAdapter,
    private readonly routing: Routing,
    private readonly parts: RouteServerParts,
  ) {
    this.middleware = AppMiddleware.of(adapter);
    const isFastify = adapter.getType() === 'fastify';
    this.mounter = isFastify ? new FastifyMounter(adapter.getInstance<Fastify>()) : MiddlewareMounter.of(adapter);
  }

  get server(): Server {
    return this.adapter.getHttpServer() as Server;
  }

  resolve(path: string): string[] {
    return this.routing.paths(path);
  }

  mount<Body extends HttpBody>(route: HttpRoute<Body>): string[] {
    const server = new RouteServer(route, this.parts);
    this.servers.set(route.path, server);
    const handler: RouteHandler = (request, response) => server.handle(request, response);
    // A browser that opens a page sends no version, so only routes that take calls are filtered.
    const filter = route.post && this.routing.versionFilter();
    const versioned = filter
      ? filterByVersion(this.adapter, handler, filter.version, filter.options)
      : { handler, constraints: undefined };
    const paths = this.resolve(route.path);
    this.mounter.mount(paths, server, versioned);
    return paths;
  }

  /** Has the server read the bodies of a controller's routes, ahead of the app's parser. */
  readAhead(paths: readonly string[], server: RouteServer, rivals: readonly string[]): void {
    this.mounter.readAhead(paths, server, rivals);
  }

  adopt(upgrade: IncomingMessage, paths: readonly string[]): object {
    const url = upgrade.url!;
    const pattern = paths.map((path) => new RoutePattern(path)).find((candidate) => candidate.matches(url))!;
    return adapterRequest(this.adapter, upgrade, { path: pattern.path, params: pattern.params(url) });
  }

  /** The module's own route at a path, in the form that a controller's has. */
  routeAt(path: string): ControllerRoute {
    return { verb: RequestMethod.POST, path: `/${path.replace(/^\//, '')}`, urls: this.resolve(path) };
  }

  middlewareAt(path: string): string[] {
    return [...new Set(this.middleware.at(this.routeAt(path)).values())];
  }

  upgradesThroughMiddleware(path: string): (upgrade: IncomingMessage) => Promise<PassedUpgrade | undefined> {
    // A browser cannot send a version header with an upgrade, so it needs a route that takes any version.
    if (this.routing.versionFilter()) {
      const handler: RouteHandler = (request, response, next) => {
        if (takeUpgrade(request, response)) return;
        if (typeof next === 'function') (next as () => void)();
        else (response as unknown as { callNotFound(): void }).callNotFound();
      };
      this.mounter.mount(this.resolve(path), this.servers.get(path)!, { handler, constraints: undefined });
    }
    return (upgrade) => passMiddleware(this.server, upgrade);
  }
}
