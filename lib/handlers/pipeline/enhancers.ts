import type { CanActivate, ExceptionFilter, NestInterceptor, PipeTransform, Type } from '@nestjs/common';
import {
  type ApplicationConfig,
  type ContextId,
  ContextIdFactory,
  type ModuleRef,
  type ModulesContainer,
} from '@nestjs/core';
import {
  EXCEPTION_FILTERS_METADATA,
  GUARDS_METADATA,
  type Injector,
  type InstanceWrapper,
  INTERCEPTORS_METADATA,
  type Module,
  PIPES_METADATA,
  STATIC_CONTEXT,
} from '../../nest/nest-internals.js';
import { messageOf } from '../../protocol/errors.js';
import type { Handler } from '../handler.explorer.js';

export interface Enhancers {
  guard: CanActivate;
  interceptor: NestInterceptor;
  pipe: PipeTransform;
  filter: ExceptionFilter;
}

export type EnhancerKind = keyof Enhancers;

/** An instance that every call shares, or the way to make one for each call's scope. */
export type Provided<T> = { instance: T } | { durable: boolean; create(contextId: ContextId): Promise<T> };

/** Where `@UseGuards` and its kin keep what they are given. */
export const ENHANCER_KEYS = {
  guard: GUARDS_METADATA,
  interceptor: INTERCEPTORS_METADATA,
  pipe: PIPES_METADATA,
  filter: EXCEPTION_FILTERS_METADATA,
};

const METHODS = { guard: 'canActivate', interceptor: 'intercept', pipe: 'transform', filter: 'catch' } as const;

/**
 * Gets one handler and its enhancers from Nest's container. Nest's own lookup leaves out any class that its scan did
 * not meet, which would skip a guard, so here such a class is added to the container, or the start stops.
 */
export class HandlerInstances {
  private readonly injector: Injector;
  private readonly wrapper: InstanceWrapper | undefined;
  /** Holds the transient providers of a handler that is not request-scoped. */
  private readonly ownContext = ContextIdFactory.create();
  private readonly commons = new Map<EnhancerKind, Promise<Provided<unknown>[]>>();
  private readonly classes = new Map<unknown, Provided<unknown>>();

  constructor(
    private readonly handler: Handler,
    private readonly modules: ModulesContainer,
    private readonly config: ApplicationConfig,
    moduleRef: ModuleRef,
  ) {
    this.injector = moduleRef['injector'];
    this.wrapper = 'wrapper' in handler.source ? handler.source.wrapper : undefined;
  }

  async self(): Promise<Provided<object>> {
    const { source } = this.handler;
    if ('object' in source) return { instance: source.object };
    const { host, token } = source.wrapper;
    return this.provide(source.wrapper, host!.providers.has(token) ? host!.providers : host!.controllers);
  }

  /** Those that all the handler's methods have: the global ones, then its own. */
  common<Kind extends EnhancerKind>(kind: Kind, where: string): Promise<Provided<Enhancers[Kind]>[]> {
    if (!this.commons.has(kind)) this.commons.set(kind, this.findCommon(kind, where));
    return this.commons.get(kind) as Promise<Provided<Enhancers[Kind]>[]>;
  }

  private async findCommon(kind: EnhancerKind, where: string): Promise<Provided<unknown>[]> {
    const { type, source } = this.handler;
    // A registered object may have no class to put them on: `UseGuards(Guard)(object)`.
    const object = 'object' in source ? source.object : {};
    return [
      ...(await this.global(kind, where)),
      ...(await this.declared(kind, Reflect.getMetadata(ENHANCER_KEYS[kind], type) as unknown[], where)),
      ...(await this.declared(kind, Reflect.getOwnMetadata(ENHANCER_KEYS[kind], object) as unknown[], where)),
    ];
  }

  /** Those of `useGlobalGuards` and `APP_GUARD`, and their kin, in the order that a REST route has them. */
  private async global<Kind extends EnhancerKind>(kind: Kind, where: string): Promise<Provided<Enhancers[Kind]>[]> {
    const { config } = this;
    const [shared, scoped] = {
      guard: () => [config.getGlobalGuards(), config.getGlobalRequestGuards()] as const,
      interceptor: () => [config.getGlobalInterceptors(), config.getGlobalRequestInterceptors()] as const,
      pipe: () => [config.getGlobalPipes(), config.getGlobalRequestPipes()] as const,
      filter: () => [config.getGlobalFilters(), config.getGlobalRequestFilters()] as const,
    }[kind]();
    const provided = await this.declared(kind, shared, where);
    for (const wrapper of scoped as InstanceWrapper[])
      provided.push(await this.provide(wrapper, wrapper.host!.injectables));
    return provided;
  }

  /** Instances and classes, as `@UseGuards` and its kin take them. */
  async declared<Kind extends EnhancerKind>(
    kind: Kind,
    given: readonly unknown[] = [],
    where: string,
  ): Promise<Provided<Enhancers[Kind]>[]> {
    const all: Provided<unknown>[] = [];
    for (const enhancer of given) {
      const name =
        typeof enhancer === 'function'
          ? enhancer.name
          : ((enhancer as object | undefined)?.constructor?.name ?? 'undefined');
      const fail = (why: string, cause?: unknown): Error =>
        new Error(`The ${kind} ${name} of ${where} cannot be resolved. ${why}`, { cause });
      const provided =
        typeof enhancer !== 'function'
          ? { instance: enhancer }
          : await this.ofClass(enhancer as Type, kind).catch((cause: unknown) => {
              throw fail(
                `Make what it injects available to the handler's module, or pass an instance. ${messageOf(cause)}`,
                cause,
              );
            });
      if (
        'instance' in provided &&
        typeof (provided.instance as Record<string, unknown> | undefined)?.[METHODS[kind]] !== 'function'
      ) {
        throw fail(`Give it a method ${METHODS[kind]}(), or look for a circular import.`);
      }
      all.push(provided);
    }
    return all as Provided<Enhancers[Kind]>[];
  }

  private async ofClass(type: Type, kind: EnhancerKind): Promise<Provided<unknown>> {
    const known = this.classes.get(type);
    if (known) return known;
    const module = this.wrapper?.host ?? this.moduleFor(type);
    if (!module.injectables.has(type)) {
      module.addInjectable(type, kind);
      const added = module.injectables.get(type) as InstanceWrapper<never>;
      this.injector.loadPrototype(added, module.injectables as never);
      await this.injector.loadInjectable(added, module).catch((error: unknown) => {
        module.injectables.delete(type);
        throw error;
      });
    }
    const provided = await this.provide(module.injectables.get(type)!, module.injectables);
    this.classes.set(type, provided);
    return provided;
  }

  /** A registered object has no module: take one that knows the class, or else the root. */
  private moduleFor(type: Type): Module {
    const modules = [...this.modules.values()];
    const root = modules.find((module) => module.name !== 'InternalCoreModule')!;
    return modules.find((module) => module.injectables.has(type) || module.providers.has(type)) ?? root;
  }

  private async provide<T>(wrapper: InstanceWrapper, collection: Map<unknown, InstanceWrapper>): Promise<Provided<T>> {
    const create = (contextId: ContextId): Promise<T> =>
      this.injector.loadPerContext(wrapper.instance as T, wrapper.host!, collection as never, contextId, wrapper);
    if (!wrapper.isDependencyTreeStatic()) return { durable: wrapper.isDependencyTreeDurable(), create };
    if (!wrapper.isTransient) return { instance: wrapper.instance as T };

    // A transient enhancer lives as long as its handler does.
    const host = this.wrapper;
    if (host && !host.isDependencyTreeStatic()) return { durable: host.isDependencyTreeDurable(), create };
    const made = host && wrapper.getInstanceByContextId(STATIC_CONTEXT, host.id);
    return {
      instance: made?.isResolved && made.isConstructorCalled ? (made.instance as T) : await create(this.ownContext),
    };
  }
}
