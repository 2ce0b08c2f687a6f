import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { addBeforeWildcards } from '../../nest/express-router.js';
import type { VersionedHandler } from '../../nest/version-filter.js';
import { RefusedBody } from './body-reader.js';
import type { Mounter, RouteHandler } from './mounter.js';
import { pathMatcher } from './path-matcher.js';
import type { RouteServer } from './route-server.js';

const mounters = new WeakMap<AbstractHttpAdapter, MiddlewareMounter>();

/** For Express and the Node adapter, whose body parsers are middleware that passes over a body that has been read. */
export class MiddlewareMounter implements Mounter {
  private readonly posts: { matches: (url: string) => boolean; controller: RouteServer }[] = [];

  /** One for all endpoints. To be asked for before the app adds its parser, which is before the paths are known. */
  static of(adapter: AbstractHttpAdapter): MiddlewareMounter {
    if (!mounters.has(adapter)) mounters.set(adapter, new MiddlewareMounter(adapter));
    return mounters.get(adapter)!;
  }

  private constructor(private readonly adapter: AbstractHttpAdapter) {
    const readRpcBody = (request: IncomingMessage, _response: unknown, next: () => void): void =>
      this.read(request, next);
    adapter.use(readRpcBody);
  }

  mount(paths: readonly string[], controller: RouteServer, { handler }: VersionedHandler<RouteHandler>): void {
    if (controller.reader) this.posts.push({ matches: pathMatcher(paths), controller });
    // Under header versioning endpoints share a path. The one that takes most reads, and the others check what it read.
    this.posts.sort((first, second) => second.controller.reader!.maxBytes - first.controller.reader!.maxBytes);
    for (const path of paths) {
      addBeforeWildcards(this.adapter, path, () => this.adapter[controller.reader ? 'all' : 'get'](path, handler));
    }
  }

  private read(request: IncomingMessage, next: () => void): void {
    if (request.method !== 'POST' || request.readableDidRead || request.readableEnded) return next();
    const controller = this.posts.find(({ matches }) => matches(request.url!))?.controller;
    if (!controller) return next();
    controller.reader!.read(request, request.headers, (read) => {
      controller.keep(request, read);
      // The refusal goes out from the route, with the CORS headers of the middleware between. A parser there would
      // pick up the unread body, but takes none that has no type.
      if (read instanceof RefusedBody) delete request.headers['content-type'];
      next();
    });
  }
}
