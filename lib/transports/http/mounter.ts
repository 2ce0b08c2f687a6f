import type { VersionedHandler } from '../../nest/version-filter.js';
import type { HttpRequest, HttpResponse } from './adapter-objects.js';
import type { RouteServer } from './route-server.js';

export type RouteHandler = (request: HttpRequest, response: HttpResponse, next?: unknown) => void;

/** Puts routes on one kind of adapter, so that the app's body parser never sees their bodies. */
export interface Mounter {
  mount(paths: readonly string[], server: RouteServer, versioned: VersionedHandler<RouteHandler>): void;
  /** Has the server read the bodies of a controller's routes. `rivals` are the app's other routes that take a POST. */
  readAhead(paths: readonly string[], server: RouteServer, rivals: readonly string[]): void;
}
