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
}

/** What `MiddlewareBuilder.build` returns for each `apply(...).forRoutes(...)`. */
interface Configuration {
  middleware: { name: string }[];
  forRoutes: { path: string; method: RequestMethod }[];
}

/** What Nest, the adapters and this package add by themselves. None of it decides who may call. */
const BUILT_IN =
  /^(?:(?:json|urlencoded|text|raw)Parser|corsMiddleware|serveStatic|runMiddie|readRpcBody|markRpcBody|dropMalformedType)$/;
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
    afterEachCall(MiddlewareBuilder.prototype, 'build', (_args, built, builder) =>
      byAdapter.get((builder as MiddlewareBuilder).getHttpAdapter())?.noteModule(built as Configuration[]),
    );
  }

  /** The middleware that a request to a route passes, by identity and name. */
  at({ verb, path, urls }: ControllerRoute): Map<unknown, string> {
    const passed = this.bindings.filter(
      (binding) =>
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
        this.bindings.push({ identity: middleware, name, verb: RequestMethod.ALL, pattern, isPrefixed: false });
      }
    }
  }

  /** Takes what a module's `configure` has bound. */
  noteModule(configurations: Configuration[]): void {
    for (const { middleware, forRoutes } of configurations) {
      for (const identity of middleware) {
        // Nest wraps a function, or a class with exclusions, in a class that has a random name.
        const name = /^[\da-f-]{21,}$/.test(identity.name) ? 'a function' : identity.name;
        for (const { path, method } of forRoutes) {
          const pattern = new RoutePattern(path, method in RequestMethod ? 'route' : 'mount');
          this.bindings.push({ identity, name, verb: method, pattern, isPrefixed: true });
        }
      }
    }
  }
}

function afterEachCall(
  object: object,
  name: string,
  then: (args: unknown[], result: unknown, self: unknown) => void,
): void {
  requireMembers(object, object.constructor.name, [name], 'warn of middleware that calls do not pass');
  const original = Reflect.get(object, name) as (...args: unknown[]) => unknown;
  Reflect.set(object, name, function (this: unknown, ...args: unknown[]): unknown {
    const result = original.apply(this, args);
    then(args, result, this);
    return result;
  });
}
