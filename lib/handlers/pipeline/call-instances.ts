import type { CanActivate, ExceptionFilter, NestInterceptor, PipeTransform } from '@nestjs/common';
import { type ModuleRef } from '@nestjs/core';
import type { Provided } from '../../nest/container.js';
import { declaredEnhancers, type EnhancerKind, type Enhancers } from '../../nest/decorator-metadata.js';
import { openRequestScope } from '../../nest/request-scope.js';
import type { MethodDefinition } from '../method-definition.js';
import type { PipesByIndex } from '../params/injected-params.js';
import type { Signature } from '../params/signature.js';
import type { CallContext } from './call-context.js';
import type { HandlerInstances } from './handler-instances.js';

/** Each interceptor has a chain of RxJS subscribers. Guards, pipes and each scoped instance have a few promises and objects. */
const INTERCEPTOR_BYTES = 6144;
const ENHANCER_BYTES = 1024;

/** The instances that take part in one call. Enhancers are in Nest's order: global, class, method, parameter. */
export interface CallInstances {
  instance: object;
  guards: readonly CanActivate[];
  interceptors: readonly NestInterceptor[];
  /** This is `undefined` if no parameter has a pipe. */
  pipes: PipesByIndex | undefined;
  filters: readonly ExceptionFilter[];
}

interface ProvidedInstances {
  instance: Provided<object>;
  guards: Provided<CanActivate>[];
  interceptors: Provided<NestInterceptor>[];
  pipes: Provided<PipeTransform>[][];
  filters: Provided<ExceptionFilter>[];
}

/** Provides a method's instances: the same for all calls, or new ones for each call if any is request-scoped. */
export class CallInstanceResolver {
  /** The instances of every call, unless one of them is request-scoped. */
  readonly shared: CallInstances | undefined;
  /** The filters that need no scope. They handle the failure to make a call's scope. */
  readonly sharedFilters: readonly ExceptionFilter[];
  private readonly scoped: Extract<Provided<unknown>, { durable: boolean }>[];

  private constructor(
    private readonly plan: ProvidedInstances,
    private readonly moduleRef: ModuleRef,
  ) {
    const all = [plan.instance, ...plan.guards, ...plan.interceptors, ...plan.pipes.flat(), ...plan.filters];
    this.scoped = [...new Set(all)].filter((provided) => 'create' in provided);
    this.shared = this.scoped.length === 0 ? this.assemble(new Map()) : undefined;
    this.sharedFilters = plan.filters.flatMap((provided) => ('instance' in provided ? [provided.instance] : []));
  }

  get hasPipes(): boolean {
    return this.plan.pipes.some((own) => own.length > 0);
  }

  /** What the enhancers hold for a call that waits, by estimate. */
  get enhancerBytes(): number {
    const { guards, interceptors } = this.plan;
    const others = (guards.length > 0 ? 1 : 0) + (this.hasPipes ? 1 : 0) + this.scoped.length;
    return interceptors.length * INTERCEPTOR_BYTES + others * ENHANCER_BYTES;
  }

  /** `onlyGuards` replaces every guard that the method would have, the global ones too. */
  static async plan(
    { callback, source }: MethodDefinition,
    { wire, injected, urlArguments }: Signature,
    instances: HandlerInstances,
    moduleRef: ModuleRef,
    onlyGuards?: readonly unknown[],
  ): Promise<CallInstanceResolver> {
    const ofMethod = async <Kind extends EnhancerKind>(kind: Kind): Promise<Provided<Enhancers[Kind]>[]> => {
      const common = await instances.common(kind, source);
      return [...common, ...(await instances.resolve(kind, declaredEnhancers(kind, callback), source))];
    };
    const methodPipes = await ofMethod('pipe');
    const pipes: ProvidedInstances['pipes'] = [];
    for (const param of [...wire, ...urlArguments, ...injected.filter(({ metadata }) => metadata)]) {
      const own = param.pipes.length > 0 ? await instances.resolve('pipe', param.pipes, source) : [];
      pipes[param.index] = [...methodPipes, ...own];
    }
    const guards = onlyGuards ? await instances.resolve('guard', onlyGuards, source) : await ofMethod('guard');
    const [interceptors, filters] = [await ofMethod('interceptor'), await ofMethod('filter')];
    return new CallInstanceResolver(
      { instance: await instances.self(), guards, interceptors, pipes, filters },
      moduleRef,
    );
  }

  /** Opens a request scope for the call, as Nest's router does for a request. */
  async inScope(context: CallContext): Promise<CallInstances> {
    const isDurable = this.scoped.every(({ durable }) => durable);
    const contextId = openRequestScope(this.moduleRef, context.getRequest<object>(), isDurable);
    const made = new Map<unknown, unknown>();
    for (const provided of this.scoped) made.set(provided, await provided.create(contextId));
    return this.assemble(made);
  }

  private assemble(made: ReadonlyMap<unknown, unknown>): CallInstances {
    const get = <T>(provided: Provided<T>): T =>
      'instance' in provided ? provided.instance : (made.get(provided) as T);
    const { instance, guards, interceptors, pipes, filters } = this.plan;
    return {
      instance: get(instance),
      guards: guards.map(get),
      interceptors: interceptors.map(get),
      pipes: this.hasPipes ? pipes.map((own) => own.map(get)) : undefined,
      filters: filters.map(get),
    };
  }
}
