import type { Type } from '@nestjs/common';
import {
  type ApplicationConfig,
  type ContextId,
  ContextIdFactory,
  type ModuleRef,
  type ModulesContainer,
} from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { Injector } from '@nestjs/core/injector/injector.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import type { Module } from '@nestjs/core/injector/module.js';
import type { Class } from '../protocol/types.js';
import type { EnhancerKind } from './decorator-metadata.js';
import { requireMembers } from './members.js';

/** The parts of the app that Nest lets a provider inject. */
export interface NestContainer {
  modules: ModulesContainer;
  config: ApplicationConfig;
  moduleRef: ModuleRef;
}

/** A provider or a controller of the app. */
export interface AppProvider {
  /** The classes that may hold its decorators, the likeliest first. */
  readonly classes: readonly Class[];
  /** Nest's own record of it. Only this folder looks inside. */
  readonly wrapper: InstanceWrapper;
}

/** An instance that every call shares, or the way to make one for each call's scope. */
export type Provided<T> = { instance: T } | { durable: boolean; create(contextId: ContextId): Promise<T> };

/** The providers and controllers of every module. An instance that is provided several times is listed once. */
export function appProviders(modules: ModulesContainer): AppProvider[] {
  const wrappers = [...modules.values()].flatMap((module) => [
    ...module.providers.values(),
    ...module.controllers.values(),
  ]);
  // Of several providers that hold one instance, the one that made it knows its enhancers.
  wrappers.sort((first, second) => Number(first.isNotMetatype) - Number(second.isNotMetatype));
  const seen = new Set<unknown>();
  return wrappers.flatMap((wrapper) => {
    if (wrapper.isAlias || seen.has(wrapper.instance)) return [];
    if (wrapper.instance) seen.add(wrapper.instance);
    return { classes: classesOf(wrapper), wrapper };
  });
}

/** No member of the instance is read, since it may be a proxy that throws outside a request. */
function classesOf({ instance, metatype, token, isNotMetatype }: InstanceWrapper): Class[] {
  const prototype =
    typeof instance === 'object' && instance !== null ? (Object.getPrototypeOf(instance) as object | null) : null;
  const candidates: unknown[] = [isNotMetatype ? undefined : metatype, prototype?.constructor, token];
  return candidates.filter((candidate): candidate is Class => typeof candidate === 'function' && candidate !== Object);
}

/**
 * Gets instances from Nest's container on behalf of one provider, as the router does for a controller. The public
 * `ModuleRef` cannot do this: it does not find a class that is added after its first use, nor a global scoped enhancer.
 */
export class ProviderInjector {
  private readonly injector: Injector;
  /** Holds the transient enhancers of a provider that is not request-scoped. */
  private readonly ownContext = ContextIdFactory.create();

  /** `owner` is missing for an object that Nest did not make. */
  constructor(
    private readonly nest: NestContainer,
    private readonly owner: AppProvider | undefined,
  ) {
    this.injector = injectorOf(nest.moduleRef);
  }

  provider({ wrapper }: AppProvider): Promise<Provided<object>> {
    const { providers, controllers } = wrapper.host!;
    return this.provide(wrapper, providers.has(wrapper.token) ? providers : controllers);
  }

  /** The global enhancers of one kind that are request-scoped or transient. Nest runs them after the other global ones. */
  async scopedGlobals(kind: EnhancerKind): Promise<Provided<unknown>[]> {
    const { config } = this.nest;
    const wrappers: InstanceWrapper[] = {
      guard: () => config.getGlobalRequestGuards(),
      interceptor: () => config.getGlobalRequestInterceptors(),
      pipe: () => config.getGlobalRequestPipes(),
      filter: () => config.getGlobalRequestFilters(),
    }[kind]();
    const provided: Provided<unknown>[] = [];
    for (const wrapper of wrappers) provided.push(await this.provide(wrapper, wrapper.host!.injectables));
    return provided;
  }

  /** An enhancer by its class. Nest would skip a class that its scan did not meet, so such a class is added here. */
  async enhancer(type: Type, kind: EnhancerKind): Promise<Provided<unknown>> {
    const module = this.owner?.wrapper.host ?? this.moduleFor(type);
    if (!module.injectables.has(type)) {
      module.addInjectable(type, kind);
      const added = module.injectables.get(type) as InstanceWrapper<never>;
      this.injector.loadPrototype(added, module.injectables as never);
      await this.injector.loadInjectable(added, module).catch((error: unknown) => {
        module.injectables.delete(type);
        throw error;
      });
    }
    return this.provide(module.injectables.get(type)!, module.injectables);
  }

  /** An object that Nest did not make has no module. This takes one that knows the class, or else the root. */
  private moduleFor(type: Type): Module {
    const modules = [...this.nest.modules.values()];
    const root = modules.find((module) => module.name !== 'InternalCoreModule')!;
    return modules.find((module) => module.injectables.has(type) || module.providers.has(type)) ?? root;
  }

  private async provide<T>(wrapper: InstanceWrapper, collection: Map<unknown, InstanceWrapper>): Promise<Provided<T>> {
    const create = (contextId: ContextId): Promise<T> =>
      this.injector.loadPerContext(wrapper.instance as T, wrapper.host!, collection as never, contextId, wrapper);
    if (!wrapper.isDependencyTreeStatic()) return { durable: wrapper.isDependencyTreeDurable(), create };
    if (!wrapper.isTransient) return { instance: wrapper.instance as T };

    // A transient enhancer lives as long as its owner does.
    const owner = this.owner?.wrapper;
    if (owner && !owner.isDependencyTreeStatic()) return { durable: owner.isDependencyTreeDurable(), create };
    const made = owner && wrapper.getInstanceByContextId(STATIC_CONTEXT, owner.id);
    return {
      instance: made?.isResolved && made.isConstructorCalled ? (made.instance as T) : await create(this.ownContext),
    };
  }
}

/** Has Nest start a module after all others, and destroy it before them. Nest orders modules by falling `distance`. */
export function startLastAndDestroyFirst(modules: ModulesContainer, moduleClass: Type): void {
  for (const module of modules.values()) {
    if (module.metatype !== moduleClass) continue;
    requireMembers(module, 'Module', ['distance'], 'start after the providers and close before them');
    module.distance = -1;
  }
}

/** Throws unless the container has every member that this file uses. */
export function checkContainer({ modules, config, moduleRef }: NestContainer): void {
  const purpose = 'resolve handlers and their enhancers';
  const [module] = modules.values();
  requireMembers(module, 'Module', ['providers', 'controllers', 'injectables', 'addInjectable'], purpose);
  const [wrapper] = module.providers.values();
  const identity = ['id', 'token', 'host', 'instance', 'isAlias', 'isNotMetatype'];
  const scope = ['isTransient', 'isDependencyTreeStatic', 'isDependencyTreeDurable', 'getInstanceByContextId'];
  requireMembers(wrapper, 'InstanceWrapper', [...identity, ...scope], purpose);
  requireMembers(moduleRef, 'ModuleRef', ['injector'], purpose);
  requireMembers(injectorOf(moduleRef), 'Injector', ['loadPrototype', 'loadInjectable', 'loadPerContext'], purpose);
  const getters = ['Guards', 'Interceptors', 'Pipes', 'Filters'].map((kind) => `getGlobalRequest${kind}`);
  requireMembers(config, 'ApplicationConfig', getters, purpose);
}

function injectorOf(moduleRef: ModuleRef): Injector {
  return moduleRef['injector'];
}

/** A provider's instance. This is `undefined` for one that Nest makes anew for each request. */
export function sharedInstance({ wrapper }: AppProvider): object | undefined {
  return wrapper.isDependencyTreeStatic() && !wrapper.isTransient ? (wrapper.instance as object) : undefined;
}
