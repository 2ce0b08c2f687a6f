import type { ModulesContainer } from '@nestjs/core';
import type { InstanceWrapper } from '../nest/nest-internals.js';
import type { Class } from '../protocol/types.js';
import { HANDLER, type RpcHandlerOptions } from './decorators/rpc-handler.decorator.js';
import { METHOD } from './decorators/rpc-method.decorator.js';

/** Something whose methods are served: a provider, or an object that was registered. */
export interface Handler {
  type: Class;
  /** Where its methods and their metadata are found. */
  prototype: object;
  options: RpcHandlerOptions;
  source: { wrapper: InstanceWrapper } | { object: object };
}

export interface DiscoveredHandlers {
  handlers: Handler[];
  /** Providers that have an `@RpcMethod` but no `@RpcHandler`. */
  unmarked: Class[];
}

/** Finds the handlers among the providers and controllers of every module, however they are provided. */
export function findHandlers(modules: ModulesContainer): DiscoveredHandlers {
  const findings: DiscoveredHandlers = { handlers: [], unmarked: [] };
  const wrappers = [...modules.values()].flatMap((module) => [
    ...module.providers.values(),
    ...module.controllers.values(),
  ]);
  // Of several providers that hold one instance, the one that made it knows its enhancers.
  wrappers.sort((first, second) => Number(first.isNotMetatype) - Number(second.isNotMetatype));
  const seen = new Set<unknown>();
  for (const wrapper of wrappers) {
    if (wrapper.isAlias || seen.has(wrapper.instance)) continue;
    if (wrapper.instance) seen.add(wrapper.instance);
    const classes = classesOf(wrapper);
    const type = classes.find((candidate) => HANDLER.get(candidate));
    if (type) {
      findings.handlers.push({
        type,
        prototype: type.prototype as object,
        options: HANDLER.get(type)!,
        source: { wrapper },
      });
    } else if (classes[0] && hasMarkedMethod(classes[0].prototype as object | undefined)) {
      findings.unmarked.push(classes[0]);
    }
  }
  return findings;
}

export function registeredHandler(object: object, options: RpcHandlerOptions): Handler {
  const parent = Object.getPrototypeOf(object) as object | null;
  const isLiteral = parent === null || parent === Object.prototype;
  const type = (isLiteral ? Object : parent.constructor) as Class;
  const prototype = isLiteral ? object : parent;
  const expose = hasMarkedMethod(prototype) ? undefined : 'all';
  return { type, prototype, options: { expose, ...HANDLER.get(type), ...options }, source: { object } };
}

/** Whether a handler neither marks a method nor exposes its unmarked ones. */
export function servesNothing({ options, prototype }: Handler): boolean {
  return options.expose !== 'all' && !hasMarkedMethod(prototype);
}

/** The object and its ancestors, nearest first. */
export function prototypeChain(prototype: object | null | undefined): object[] {
  if (!prototype || prototype === Object.prototype) return [];
  return [prototype, ...prototypeChain(Object.getPrototypeOf(prototype) as object | null)];
}

/** The instance is never read from: it may be a proxy that throws outside a request. */
function classesOf({ instance, metatype, token, isNotMetatype }: InstanceWrapper): Class[] {
  const prototype =
    typeof instance === 'object' && instance !== null ? (Object.getPrototypeOf(instance) as object | null) : null;
  const candidates: unknown[] = [isNotMetatype ? undefined : metatype, prototype?.constructor, token];
  return candidates.filter((candidate): candidate is Class => typeof candidate === 'function' && candidate !== Object);
}

function hasMarkedMethod(prototype: object | undefined): boolean {
  return prototypeChain(prototype).some((owner) =>
    Object.getOwnPropertyNames(owner).some((key) => METHOD.getOwn(owner, key)),
  );
}
