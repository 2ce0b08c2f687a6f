import { RequestMethod } from '@nestjs/common';
import { type AbstractHttpAdapter, MiddlewareBuilder } from '@nestjs/core';
import { type ControllerRoute, takesVerb } from './controller-routes.js';
import { requireMembers } from './members.js';
import { RoutePattern } from './route-pattern.js';

/** Middleware and the requests that it is bound to. */
interface Binding {
  /** The same value for each binding of one middleware. */
  identity: unknown;
  name: string;
  verb: RequestMethod;
  pattern: RoutePattern;
  /** Nest puts the global prefix before the path of `forRoutes`, and not before that of `app.use`. */
  isPrefixed: boolean;
  /** The routes of `exclude`, whose paths have the global prefix. */
  excluded: readonly { verb: RequestMethod; pattern: RoutePattern }[];
}

interface RouteInfo {
  path: string;
  method: RequestMethod;
}

/** What `consumer.apply(...)` returns. */
interface ConfigProxy {
  middleware: { name: string }[];
  getExcludedRoutes(): RouteInfo[];
}

/** What Nest, the adapters and this package add by themselves. None of it decides who may call. */
const BUILT_IN =
  /^(?:(?:json|urlencoded|text|raw)Parser|corsMiddleware|serveStatic|runMiddie|readRpcBody|markRpcBody|dropMalformedType)$/;
const PURPOSE = 'warn of middleware that calls do not pass';
const FASTIFY_HOOKS = ['onRequest', 'preParsing', 'preValidation', 'preHandler'];

const byAdapter = new WeakMap<object, AppMiddleware>();
let isBuilderPatched = false;

/** The middleware that an app binds, for the warnings at the start. Nest has no way to list it, so it is noted as it is added. */
export class AppMiddleware {
  private readonly bindings: Binding[] = [];

  /** Call this while providers are made, which is before `main.ts` or any module adds middleware. */
  static of(adapter: AbstractHttpAdapter): AppMiddleware {
    if (!byAdapter.has(adapter)) byAdapter.set(adapter, new AppMiddleware(adapter));
    return byAdapter.get(adapter)!;
  }

  private constructor(adapter: AbstractHttpAdapter) {
    afterEachCall(adapter, 'use', (args) => this.noteUse(args));
    if (adapter.getType() === 'fastify') {
      const fastify = adapter.getInstance<object>();
      afterEachCall(fastify, 'addHook', ([name, hook], _result, scope) => {
        if (scope === fastify && FASTIFY_HOOKS.includes(name as string)) this.noteUse([hook]);
      });
    }
    if (isBuilderPatched) return;
    isBuilderPatched = true;
    requireMembers(MiddlewareBuilder, 'MiddlewareBuilder', ['ConfigProxy'], PURPOSE);
    const { prototype } = Reflect.get(MiddlewareBuilder, 'ConfigProxy') as { prototype: object };
    afterEachCall(prototype, 'forRoutes', (_args, result, proxy) => {
      const builder = result as MiddlewareBuilder;
      byAdapter
        .get(builder.getHttpAdapter())
        ?.noteModule(proxy as ConfigProxy, builder.build().at(-1)!.forRoutes as RouteInfo[]);
    });
  }

  /** The middleware that a request to a route passes, by identity and name. */
  at({ verb, path, urls }: ControllerRoute): Map<unknown, string> {
    const passed = this.bindings.filter(
      (binding) =>
        !binding.excluded.some(
          (route) => takesVerb(route.verb, verb) && urls.every((url) => route.pattern.matches(url)),
        ) &&
        takesVerb(binding.verb, verb) &&
        (binding.isPrefixed ? [path] : urls).some((url) => binding.pattern.matches(url)),
    );
    return new Map(passed.map(({ identity, name }) => [identity, name]));
  }

  private noteUse(args: unknown[]): void {
    const paths = args.flat().filter((arg) => typeof arg === 'string');
    for (const middleware of args.flat()) {
      if (typeof middleware !== 'function' || BUILT_IN.test(middleware.name)) continue;
      for (const path of paths.length > 0 ? paths : ['/']) {
        const [name, pattern] = [middleware.name || 'a function', new RoutePattern(path, 'mount')];
        this.bindings.push({
          identity: middleware,
          name,
          verb: RequestMethod.ALL,
          pattern,
          isPrefixed: false,
          excluded: [],
        });
      }
    }
  }

  /** Takes what a module's `configure` has bound. */
  noteModule(proxy: ConfigProxy, routes: RouteInfo[]): void {
    const patternOf = ({ path, method }: RouteInfo): RoutePattern =>
      new RoutePattern(path, method in RequestMethod ? 'route' : 'mount');
    const excluded = proxy
      .getExcludedRoutes()
      .map(({ path, method }) => ({ verb: method, pattern: new RoutePattern(path) }));
    for (const identity of proxy.middleware) {
      const name = identity.name || 'a function';
      for (const route of routes)
        this.bindings.push({
          identity,
          name,
          verb: route.method,
          pattern: patternOf(route),
          isPrefixed: true,
          excluded,
        });
    }
  }
}

function afterEachCall(
  object: object,
  name: string,
  then: (args: unknown[], result: unknown, self: unknown) => void,
): void {
  requireMembers(object, object.constructor.name, [name], PURPOSE);
  const original = Reflect.get(object, name) as (...args: unknown[]) => unknown;
  Reflect.set(object, name, function (this: unknown, ...args: unknown[]): unknown {
    const result = original.apply(this, args);
    then(args, result, this);
    return result;
  });
}
