import type { ModulesContainer } from '@nestjs/core';
import { type AppProvider, appProviders, type NestContainer } from '../nest/container.js';
import { ControllerRoutes } from '../nest/controller-routes.js';
import type { Class } from '../protocol/types.js';
import { prototypeChain } from '../runtime/lineage.js';
import { HANDLER, type RpcHandlerOptions } from './decorators/rpc-handler.decorator.js';
import { METHOD } from './decorators/rpc-method.decorator.js';

/** Something whose methods are served: a provider, or an object that was registered. */
export interface Handler {
  type: Class;
  /** Where its methods and their metadata are found. */
  prototype: object;
  options: RpcHandlerOptions;
  source: { provider: AppProvider } | { object: object };
}

export interface DiscoveredHandlers {
  handlers: Handler[];
  /** Providers that have an `@RpcMethod` but no `@RpcHandler`. */
  unmarked: Class[];
}

/** Finds the handlers among the providers and controllers of every module, however they are provided. */
export function findHandlers(modules: ModulesContainer): DiscoveredHandlers {
  const handlers: Handler[] = [];
  const unmarked: Class[] = [];
  for (const provider of appProviders(modules)) {
    const { classes } = provider;
    const type = classes.find((candidate) => HANDLER.get(candidate));
    if (type) {
      handlers.push({ type, prototype: type.prototype as object, options: HANDLER.get(type)!, source: { provider } });
    } else if (classes[0] && hasMarkedMethod(classes[0].prototype as object | undefined)) {
      unmarked.push(classes[0]);
    }
  }
  return { handlers, unmarked };
}

export function registeredHandler(object: object, options: RpcHandlerOptions): Handler {
  const parent = Object.getPrototypeOf(object) as object | null;
  const isLiteral = parent === null || parent === Object.prototype;
  const type = (isLiteral ? Object : parent.constructor) as Class;
  const prototype = isLiteral ? object : parent;
  const expose = hasMarkedMethod(prototype) ? undefined : 'all';
  return { type, prototype, options: { expose, ...HANDLER.get(type), ...options }, source: { object } };
}

/** The handler's REST routes, if it is a controller too. */
export function controllerOf({ source }: Handler, nest: NestContainer): ControllerRoutes | undefined {
  return 'provider' in source ? ControllerRoutes.of(source.provider, nest) : undefined;
}

/** Whether a handler neither marks a method nor exposes its unmarked ones. */
export function servesNothing({ options, prototype }: Handler): boolean {
  return options.expose !== 'all' && !hasMarkedMethod(prototype);
}

function hasMarkedMethod(prototype: object | undefined): boolean {
  return prototypeChain(prototype).some((owner) =>
    Object.getOwnPropertyNames(owner).some((key) => METHOD.getOwn(owner, key)),
  );
}
