import { VERSION_NEUTRAL, type VersioningOptions } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { requireMembers } from './members.js';
import type { RouteVersion } from './route-paths.js';

/** A route's handler that serves one version. Fastify takes the version as a constraint of the route instead. */
export interface VersionedHandler<Handler> {
  handler: Handler;
  constraints: { version: unknown } | undefined;
}

/** Limits a route's handler to a version that travels in a header, as the adapter does for a controller's. */
export function filterByVersion<Handler extends (...args: never[]) => void>(
  adapter: AbstractHttpAdapter,
  handler: Handler,
  version: RouteVersion,
  options: VersioningOptions,
): VersionedHandler<Handler> {
  requireMembers(adapter, 'AbstractHttpAdapter', ['applyVersionFilter'], 'serve an endpoint by its version');
  const filtered = adapter.applyVersionFilter(handler, version, options) as unknown as Handler & { version?: unknown };
  const isConstrained = filtered.version !== undefined && filtered.version !== VERSION_NEUTRAL;
  return { handler: filtered, constraints: isConstrained ? { version: filtered.version } : undefined };
}
