import type { Server } from 'node:http';
import type { VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { HttpBody, HttpHost, HttpRoute } from '../../dispatch/endpoint.js';
import type { RouteVersion } from '../../nest/route-paths.js';
import { filterByVersion } from '../../nest/version-filter.js';
import { type Fastify, FastifyMounter } from './fastify-mounter.js';
import { MiddlewareMounter } from './middleware-mounter.js';
import type { Mounter, RouteHandler } from './mounter.js';
import { pathMatcher } from './path-matcher.js';
import { RouteServer, type RouteServerParts } from './route-server.js';

/** The app's routing settings. They are read on use, since `main.ts` sets prefix and versioning after the providers are made. */
export interface Routing {
  paths(path: string): string[];
  /** The endpoint's version, if the app takes versions from a header rather than from the path. */
  versionFilter(): { version: RouteVersion; options: VersioningOptions } | undefined;
}

/** The app's HTTP adapter, as one endpoint uses it. */
export class EndpointAdapter implements HttpHost {
  readonly matcher = pathMatcher;
  private readonly mounter: Mounter;

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    private readonly routing: Routing,
    private readonly parts: RouteServerParts,
  ) {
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
}
