import type { PipeTransform, Type } from '@nestjs/common';
import { type NestContainer, type Provided, ProviderInjector } from '../../nest/container.js';
import { declaredEnhancers, type EnhancerKind, type Enhancers } from '../../nest/decorator-metadata.js';
import { checkValidationPipe } from '../../nest/validation-pipe.js';
import { messageOf } from '../../protocol/errors.js';
import type { Handler } from '../handler.explorer.js';
import { prepareShortcut } from '../params/pipe-shortcuts.js';

const METHODS = { guard: 'canActivate', interceptor: 'intercept', pipe: 'transform', filter: 'catch' } as const;

/** Finds one handler's instance and its enhancers. An enhancer that cannot be made stops the start. */
export class HandlerInstances {
  private readonly injector: ProviderInjector;
  private readonly commonByKind = new Map<EnhancerKind, Promise<Provided<unknown>[]>>();
  private readonly byClass = new Map<unknown, Provided<unknown>>();

  constructor(
    private readonly handler: Handler,
    private readonly nest: NestContainer,
  ) {
    this.injector = new ProviderInjector(nest, 'provider' in handler.source ? handler.source.provider : undefined);
  }

  async self(): Promise<Provided<object>> {
    const { source } = this.handler;
    return 'object' in source ? { instance: source.object } : this.injector.provider(source.provider);
  }

  /** The enhancers that all the handler's methods have: the global ones, then the class's. `where` is for errors. */
  common<Kind extends EnhancerKind>(kind: Kind, where: string): Promise<Provided<Enhancers[Kind]>[]> {
    if (!this.commonByKind.has(kind)) this.commonByKind.set(kind, this.findCommon(kind, where));
    return this.commonByKind.get(kind) as Promise<Provided<Enhancers[Kind]>[]>;
  }

  /** Resolves instances and classes, as they are passed to `@UseGuards` and the like. */
  async resolve<Kind extends EnhancerKind>(
    kind: Kind,
    enhancers: readonly unknown[],
    where: string,
  ): Promise<Provided<Enhancers[Kind]>[]> {
    const all: Provided<unknown>[] = [];
    for (const enhancer of enhancers) all.push(await this.resolveOne(kind, enhancer, where));
    return all as Provided<Enhancers[Kind]>[];
  }

  private async findCommon(kind: EnhancerKind, where: string): Promise<Provided<unknown>[]> {
    const { config } = this.nest;
    const { type, source } = this.handler;
    const globals: unknown[] = {
      guard: () => config.getGlobalGuards(),
      interceptor: () => config.getGlobalInterceptors(),
      pipe: () => config.getGlobalPipes(),
      filter: () => config.getGlobalFilters(),
    }[kind]();
    // A registered object may have no class of its own, and then carries its enhancers itself: `UseGuards(Guard)(object)`.
    const onObject = 'object' in source ? declaredEnhancers(kind, source.object) : [];
    return [
      ...(await this.resolve(kind, globals, where)),
      ...(await this.injector.scopedGlobals(kind)),
      ...(await this.resolve(kind, [...declaredEnhancers(kind, type), ...onObject], where)),
    ];
  }

  private async resolveOne(kind: EnhancerKind, enhancer: unknown, where: string): Promise<Provided<unknown>> {
    const isClass = typeof enhancer === 'function';
    const name = isClass ? enhancer.name : ((enhancer as object | undefined)?.constructor?.name ?? 'undefined');
    const failure = (fix: string, cause?: unknown): Error =>
      new Error(`The ${kind} ${name} of ${where} cannot be resolved. ${fix}`, { cause });

    let provided: Provided<unknown> = { instance: enhancer };
    try {
      if (isClass) provided = this.byClass.get(enhancer) ?? (await this.injector.enhancer(enhancer as Type, kind));
    } catch (cause) {
      const fix = "Make what it injects available to the handler's module, or pass an instance.";
      throw failure(`${fix} ${messageOf(cause)}`, cause);
    }
    if (isClass) this.byClass.set(enhancer, provided);
    if (!('instance' in provided)) return provided;
    if (typeof (provided.instance as Record<string, unknown> | undefined)?.[METHODS[kind]] !== 'function') {
      throw failure(`Give it a method ${METHODS[kind]}(), or look for a circular import.`);
    }
    checkValidationPipe(provided.instance);
    if (kind === 'pipe') await prepareShortcut(provided.instance as PipeTransform, this.nest.config);
    return provided;
  }
}
