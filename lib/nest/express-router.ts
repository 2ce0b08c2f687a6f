import { METHOD_METADATA } from '@nestjs/common/constants.js';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { requireMembers } from './members.js';

interface Layer {
  route?: { path: unknown; stack: { handle: object }[] };
  match(path: string): boolean;
}

/**
 * Express takes the first route that matches, so a controller's `:param` or catch-all would hide one that is added
 * later. This moves what `add` adds ahead of such a route, as the other adapters prefer the exact path. It stays behind
 * all middleware that controllers have, which Nest adds before any of them.
 */
export function addBeforeWildcards(adapter: AbstractHttpAdapter, path: string, add: () => void): void {
  if (adapter.getType() !== 'express') return add();
  const stack = layersOf(adapter);
  const hiding = stack.findIndex((layer) => isOfController(layer) && layer.route?.path !== path && layer.match(path));
  const length = stack.length;
  add();
  if (hiding >= 0) stack.splice(hiding, 0, ...stack.splice(length));
}

function layersOf(adapter: AbstractHttpAdapter): Layer[] {
  const { router } = adapter.getInstance<{ router: { stack: Layer[] } }>();
  requireMembers(router, "Express's router", ['stack'], 'mount the endpoint ahead of wildcard routes');
  return router.stack;
}

/** Nest copies a controller method's metadata to its route's handler. Middleware that is bound to a verb has none. */
function isOfController({ route }: Layer): boolean {
  return route?.stack.some(({ handle }) => Reflect.hasOwnMetadata(METHOD_METADATA, handle)) ?? false;
}
