import type { HttpController, HttpRequest, HttpResponse } from './http.controller.js';

export type RouteHandler = ((request: HttpRequest, response: HttpResponse) => void) & {
  /** Fastify's adapter leaves the version here, where the others wrap the handler. */
  version?: unknown;
};

/** Puts routes on one kind of adapter, so that the app's body parser never sees their bodies. */
export interface Mounter {
  mount(paths: readonly string[], controller: HttpController, handler: RouteHandler): void;
}
