import type { AbstractHttpAdapter } from '@nestjs/core';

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
  const stack =
    adapter.getType() === 'express' ? adapter.getInstance<{ router: { stack: Layer[] } }>().router.stack : [];
  const hiding = stack.findIndex((layer) => isOfController(layer) && layer.route?.path !== path && layer.match(path));
  const length = stack.length;
  add();
  if (hiding >= 0) stack.splice(hiding, 0, ...stack.splice(length));
}

/** Nest copies a controller method's metadata to its route's handler. Middleware that is bound to a verb has none. */
function isOfController({ route }: Layer): boolean {
  return route?.stack.some(({ handle }) => Reflect.hasOwnMetadata('method', handle)) ?? false;
}
