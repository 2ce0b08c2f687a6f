import type { ValidatorOptions } from 'class-validator';
import type { Method } from '../dispatch/call.js';
import type { Log } from '../dispatch/log.js';
import type { PubSub } from '../dispatch/pub-sub.js';
import type { NestContainer } from '../nest/container.js';
import { checkNestRelease } from '../nest/release-check.js';
import type { Class, RpcType } from '../protocol/types.js';
import { dtoCheck, hasRules } from '../validation/dto-check.js';
import { resultCheck } from '../validation/result-check.js';
import { type Check, isDtoClass } from '../validation/type-check.js';
import type { Handler } from './handler.explorer.js';
import { defineMethods, type MethodDefinition } from './method-definition.js';
import { ParamBinder, type RpcParamsPolicy } from './params/param-binder.js';
import { readSignature, type WireParam } from './params/signature.js';
import { CallInstanceResolver } from './pipeline/call-instances.js';
import { DeclaredErrors } from './pipeline/declared-errors.js';
import { FilterRunner } from './pipeline/filter-runner.js';
import { HandlerInstances } from './pipeline/handler-instances.js';
import { MethodPipeline } from './pipeline/method-pipeline.js';
import { SubscriptionPipeline } from './pipeline/subscription-pipeline.js';

export interface MethodSettings {
  params: RpcParamsPolicy;
  validation: ValidatorOptions | false;
  validateResults: boolean;
  pubSub: PubSub;
  log: Log;
  excludes(name: string): boolean;
}

/** Options for the methods that this package serves itself, such as `rpc.discover`. */
export interface BuiltInOptions {
  /** The methods may have names that start with `rpc.` */
  reserved?: boolean;
  /** These replace all the methods' guards, the global ones too. */
  guards?: readonly unknown[];
}

export interface HandlerMethod extends Method {
  /** The names of the params that nothing checks. */
  readonly unchecked: readonly string[];
}

/** Works out at start-up all that a handler's methods need for a call. */
export class MethodFactory {
  private readonly dtoChecks = new Map<Class, Check>();

  constructor(
    private readonly nest: NestContainer,
    private readonly settings: MethodSettings,
  ) {
    checkNestRelease(nest);
  }

  async create(handler: Handler, builtIn: BuiltInOptions = {}): Promise<HandlerMethod[]> {
    const instances = new HandlerInstances(handler, this.nest);
    const methods: HandlerMethod[] = [];
    for (const definition of defineMethods(handler)) {
      if (!builtIn.reserved) checkNames(definition);
      if (!this.settings.excludes(definition.name)) methods.push(await this.createOne(definition, instances, builtIn));
    }
    return methods;
  }

  private async createOne(
    definition: MethodDefinition,
    instances: HandlerInstances,
    { guards }: BuiltInOptions,
  ): Promise<HandlerMethod> {
    const { params, validation, validateResults, pubSub, log } = this.settings;
    const { name, source, mark } = definition;
    const { timeout, safe, overload, notification = name, unsubscribe, name: _, ...notes } = mark?.options ?? {};
    const signature = readSignature(definition, this.nest.config);
    const errors = new DeclaredErrors(definition);
    const parts = {
      definition,
      binder: new ParamBinder(signature, params, (type) => this.dtoCheck(type)),
      resolver: await CallInstanceResolver.plan(definition, signature, instances, this.nest.moduleRef, guards),
      filterRunner: new FilterRunner(errors, log),
      checkResult: validateResults && notes.result ? resultCheck(notes.result, validation) : undefined,
    };
    const pipeline = mark?.isSubscription
      ? new SubscriptionPipeline(parts, notification, pubSub)
      : new MethodPipeline(parts);
    return {
      name,
      source,
      notes,
      params: signature.wire,
      takesWholeParams: signature.whole,
      declaredResult:
        definition.contract?.result ?? Reflect.getMetadata('design:returntype', definition.declaredOn, definition.key),
      errors: errors.describe(),
      subscription: mark?.isSubscription ? { notification, unsubscribe } : undefined,
      timeout,
      safe,
      overload,
      unchecked: signature.wire.filter(isUnchecked).map((param) => param.name),
      invoke: (call) => pipeline.invoke(call),
      runGuards: (call) => pipeline.runGuards(call),
    };
  }

  private dtoCheck(type: Class): Check {
    if (!this.dtoChecks.has(type)) this.dtoChecks.set(type, dtoCheck(type, this.settings.validation));
    return this.dtoChecks.get(type)!;
  }
}

function checkNames({ name, source, mark }: MethodDefinition): void {
  const reserved = [name, mark?.options.notification].find((candidate) => candidate?.startsWith('rpc.'));
  if (reserved) {
    throw new Error(
      `${source} is named "${reserved}", but JSON-RPC reserves names under "rpc.". Choose another namespace or name.`,
    );
  }
}

function isUnchecked({ type, isExplicit, pipes }: WireParam): boolean {
  if (isExplicit || pipes.length > 0) return false;
  const valueType = Array.isArray(type) ? (type[0] as RpcType) : type;
  return valueType === undefined || (isDtoClass(valueType) && !hasRules(valueType));
}
