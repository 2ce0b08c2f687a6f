import type { CanActivate, ExceptionFilter, NestInterceptor, PipeTransform } from '@nestjs/common';
import { type ContextId, ContextIdFactory, type ModuleRef } from '@nestjs/core';
import { REQUEST_CONTEXT_ID } from '../../nest/nest-internals.js';
import type { MethodDefinition } from '../method-definition.js';
import type { PipesByIndex } from '../params/param-binder.js';
import type { Signature } from '../params/signature.js';
import type { CallContext } from './call-context.js';
import { ENHANCER_KEYS, type EnhancerKind, type Enhancers, type HandlerInstances, type Provided } from './enhancers.js';

/** The instances that take part in one call. Enhancers are in Nest's order: global, class, method, parameter. */
export interface CallInstances {
  instance: object;
  guards: readonly CanActivate[];
  interceptors: readonly NestInterceptor[];
  /** Missing where no parameter has a pipe. */
  pipes: PipesByIndex | undefined;
  filters: readonly ExceptionFilter[];
}

interface Plan {
  instance: Provided<object>;
  guards: Provided<CanActivate>[];
  interceptors: Provided<NestInterceptor>[];
  pipes: Provided<PipeTransform>[][];
  filters: Provided<ExceptionFilter>[];
}

/** Provides a method's participants: once for all calls, or for each call where any is request-scoped. */
export class CallInstanceResolver {
  /** Missing where any is request-scoped. */
  readonly shared: CallInstances | undefined;
  /** For a call whose scope could not be made. */
  readonly sharedFilters: readonly ExceptionFilter[];
  private readonly scoped: Extract<Provided<unknown>, { durable: boolean }>[];

  private constructor(
    private readonly plan: Plan,
    private readonly moduleRef: ModuleRef,
  ) {
    const all = [plan.instance, ...plan.guards, ...plan.interceptors, ...plan.pipes.flat(), ...plan.filters];
    this.scoped = [...new Set(all)].filter((provided) => 'create' in provided);
    this.shared = this.scoped.length === 0 ? this.assemble(new Map()) : undefined;
    this.sharedFilters = plan.filters.flatMap((provided) => ('instance' in provided ? [provided.instance] : []));
  }

  /** `onlyGuards` replaces every guard that the method would have, the global ones too. */
  static async plan(
    { callback, source }: MethodDefinition,
    { wire, injected }: Signature,
    instances: HandlerInstances,
    moduleRef: ModuleRef,
    onlyGuards?: readonly unknown[],
  ): Promise<CallInstanceResolver> {
    const levels = async <Kind extends EnhancerKind>(kind: Kind): Promise<Provided<Enhancers[Kind]>[]> => {
      const own = Reflect.getMetadata(ENHANCER_KEYS[kind], callback) as unknown[] | undefined;
      const common = await instances.common(kind, source);
      return own ? [...common, ...(await instances.declared(kind, own, source))] : common;
    };
    const methodPipes = await levels('pipe');
    const pipes: Plan['pipes'] = [];
    for (const param of [...wire, ...injected.filter(({ metadata }) => metadata)]) {
      const own = param.pipes.length > 0 ? await instances.declared('pipe', param.pipes, source) : [];
      pipes[param.index] = [...methodPipes, ...own];
    }
    const guards = onlyGuards ? await instances.declared('guard', onlyGuards, source) : await levels('guard');
    const [interceptors, filters] = [await levels('interceptor'), await levels('filter')];
    return new CallInstanceResolver(
      { instance: await instances.self(), guards, interceptors, pipes, filters },
      moduleRef,
    );
  }

  /** Opens a request scope for the call, as Nest's router does for a request. */
  async inScope(context: CallContext): Promise<CallInstances> {
    const request = context.getRequest<object>();
    const contextId: ContextId = ContextIdFactory.getByRequest(request);
    Object.defineProperty(request, REQUEST_CONTEXT_ID, { value: contextId });
    // A durable tree outlives the call, so it gets the strategy's payload and never the request.
    const isDurable = this.scoped.every(({ durable }) => durable);
    this.moduleRef.registerRequestByContextId(
      isDurable ? contextId.payload : Object.assign(request, contextId.payload),
      contextId,
    );

    const made = new Map<unknown, unknown>();
    for (const provided of this.scoped) made.set(provided, await provided.create(contextId));
    return this.assemble(made);
  }

  private assemble(made: ReadonlyMap<unknown, unknown>): CallInstances {
    const get = <T,>(provided: Provided<T>): T =>
      'instance' in provided ? provided.instance : (made.get(provided) as T);
    const { instance, guards, interceptors, pipes, filters } = this.plan;
    return {
      instance: get(instance),
      guards: guards.map(get),
      interceptors: interceptors.map(get),
      pipes: pipes.some((own) => own.length > 0) ? pipes.map((own) => own.map(get)) : undefined,
      filters: filters.map(get),
    };
  }
}
