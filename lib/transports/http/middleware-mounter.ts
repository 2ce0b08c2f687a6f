import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { addBeforeWildcards } from '../../nest/express-router.js';
import { pathMatcher } from '../../nest/route-pattern.js';
import type { VersionedHandler } from '../../nest/version-filter.js';
import { useHashTable } from '../../runtime/hash-table.js';
import type { Mounter, RouteHandler } from './mounter.js';
import type { RouteServer } from './route-server.js';
import { isPassingUpgrade } from './upgrade-passage.js';
import { RefusedBody } from './upload.js';

const mounters = new WeakMap<AbstractHttpAdapter, MiddlewareMounter>();

/** Mounts routes on Express and the Node adapter. It reads bodies ahead of their parsers, which skip a consumed body. */
export class MiddlewareMounter implements Mounter {
  private readonly posts: { matches: (url: string) => boolean; server: RouteServer }[] = [];
  private readonly isExpress: boolean;

  /** All endpoints share one mounter. Call this before the app adds its body parser; the paths can follow later. */
  static of(adapter: AbstractHttpAdapter): MiddlewareMounter {
    if (!mounters.has(adapter)) mounters.set(adapter, new MiddlewareMounter(adapter));
    return mounters.get(adapter)!;
  }

  private constructor(private readonly adapter: AbstractHttpAdapter) {
    this.isExpress = adapter.getType() === 'express';
    const readRpcBody = (request: IncomingMessage, response: ServerResponse, next: () => void): void =>
      this.read(request, response, next);
    adapter.use(readRpcBody);
  }

  mount(paths: readonly string[], server: RouteServer, { handler }: VersionedHandler<RouteHandler>): void {
    if (server.reader) this.readAhead(paths, server, []);
    for (const path of paths) {
      addBeforeWildcards(this.adapter, path, () => this.adapter[server.reader ? 'all' : 'get'](path, handler));
    }
  }

  readAhead(paths: readonly string[], server: RouteServer, rivals: readonly string[]): void {
    // A path with a `:param` may match the URL of another route, whose body is left to the app's parser.
    const [isOwn, isRival] = [pathMatcher(paths), pathMatcher(rivals.filter((path) => !path.includes('*')))];
    this.posts.push({ matches: (url) => isOwn(url) && !isRival(url), server });
    // Under header versioning endpoints share a path. The one with the largest limit reads the body for all.
    this.posts.sort((first, second) => second.server.reader!.maxBytes - first.server.reader!.maxBytes);
  }

  private read(request: IncomingMessage, response: ServerResponse, next: () => void): void {
    if (request.method !== 'POST' || request.readableDidRead || request.readableEnded) return next();
    const server = this.posts.find(({ matches }) => matches(request.url!))?.server;
    if (!server || isPassingUpgrade(request)) return next();
    // Express replaces the prototypes of both.
    if (this.isExpress) {
      useHashTable(request, 'httpVersion');
      useHashTable(response, 'sendDate');
    }
    server.reader!.read(request, (read) => {
      server.keep(request, response, read);
      // The route sends the refusal, so that it gets the CORS headers of the app's middleware. Without a content type,
      // the app's parser leaves the unread body alone.
      if (read instanceof RefusedBody) delete request.headers['content-type'];
      next();
    });
  }
}
