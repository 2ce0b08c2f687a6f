import type { VersionedHandler } from '../../nest/version-filter.js';
import type { HttpRequest, HttpResponse, RouteServer } from './route-server.js';

export type RouteHandler = (request: HttpRequest, response: HttpResponse) => void;

/** Puts routes on one kind of adapter, so that the app's body parser never sees their bodies. */
export interface Mounter {
  mount(paths: readonly string[], server: RouteServer, versioned: VersionedHandler<RouteHandler>): void;
}
