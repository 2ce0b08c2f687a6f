import type { IncomingMessage } from 'node:http';
import { SENT_URL } from '../../dispatch/request.js';
import { pathMatcher } from '../../nest/route-pattern.js';

/** The part of Fastify's router that is used here. */
export interface FastifyRouter {
  addConstraintStrategy(strategy: object): void;
  findRoute(route: { method: string; url: string }): { params: Record<string, string | undefined> } | null;
}

const matchersByRouter = new WeakMap<FastifyRouter, ((url: string) => boolean)[]>();

/**
 * Serves these paths with a slash at the end too, as the other adapters do. The slash is dropped before routing, because
 * a second route would get past the middleware and hooks that the app has bound to the exact path.
 */
export function allowTrailingSlash(router: FastifyRouter, paths: readonly string[]): void {
  const known = matchersByRouter.get(router);
  if (known) return void known.push(pathMatcher(paths));
  const matchers = [pathMatcher(paths)];
  matchersByRouter.set(router, matchers);
  // Only a constraint sees a request before it is routed. This one never has a value, so it constrains no route.
  router.addConstraintStrategy({
    name: 'rpcTrailingSlash',
    mustMatchWhenDerived: true,
    storage: () => new Map(),
    deriveConstraint(request: IncomingMessage): undefined {
      const url = request.url!;
      const query = url.indexOf('?');
      const last = (query < 0 ? url.length : query) - 1;
      if (last < 1 || url[last] !== '/' || !matchers.some((matches) => matches(url))) return;
      if (hasOwnRoute(router, request.method!, url)) return;
      Object.assign(request, { url: url.slice(0, last) + url.slice(last + 1), [SENT_URL]: url });
    },
  });
}

/** A route of the app's at the URL with the slash keeps it. A wildcard does not, and nor does an empty `:param`. */
function hasOwnRoute(router: FastifyRouter, method: string, url: string): boolean {
  const params = router.findRoute({ method, url })?.params;
  return params !== undefined && !('*' in params) && !Object.values(params).includes('');
}
