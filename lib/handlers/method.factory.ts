import type { ValidatorOptions } from 'class-validator';
import type { Method } from '../dispatch/call.js';
import type { GuardRecheck } from '../dispatch/connections/guard-recheck.js';
import type { Log } from '../dispatch/log.js';
import type { PubSub } from '../dispatch/pub-sub.js';
import type { NestContainer } from '../nest/container.js';
import { checkNestRelease } from '../nest/release-check.js';
import type { MethodEntry, RpcTypes } from '../protocol/types-file/format.js';
import { DtoChecks } from '../validation/dto-check.js';
import { resultCheck } from '../validation/result-check.js';
import { checkAliases, excludedAliasWarning } from './aliases.js';
import { controllerOf, findHandlers, type Handler } from './handler.explorer.js';
import { defineMethods, type MethodDefinition } from './method-definition.js';
import { declaredNames } from './params/declared-names.js';
import { ParamBinder, type RpcParamsPolicy } from './params/param-binder.js';
import type { DeclaredNames } from './params/shown-params.js';
import { shadowedWarning, signatureWarnings, uncheckedParams } from './params/signature-warnings.js';
import { readSignature } from './params/signature.js';
import { routeParameters, type UrlFacts } from './params/url-arguments.js';
import { CallInstanceResolver } from './pipeline/call-instances.js';
import { DeclaredErrors } from './pipeline/declared-errors.js';
import { FilterRunner } from './pipeline/filter-runner.js';
import { HandlerInstances } from './pipeline/handler-instances.js';
import { MethodPipeline, type PipelineParts } from './pipeline/method-pipeline.js';
import { SubscriptionPipeline } from './pipeline/subscription-pipeline.js';
import { EndpointTypes } from './types/endpoint-types.js';
import { unconvertedWarnings } from './types/generated-contract.js';
import { checkContractsAreServed, methodEntries } from './types/method-entries.js';

export interface MethodSettings {
  params: RpcParamsPolicy;
  validation: ValidatorOptions | false;
  validateResults: boolean;
  types: RpcTypes | undefined;
  stripResults: boolean;
  pubSub: PubSub;
  log: Log;
  recheck: GuardRecheck | undefined;
  excludes(name: string): boolean;
  pathParameters(): UrlFacts['ofEndpoint'];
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
  readonly warnings: readonly string[];
}

/** Works out at start-up all that a handler's methods need for a call. */
export class MethodFactory {
  private readonly dtos: DtoChecks;
  private readonly types: EndpointTypes | undefined;

  constructor(
    private readonly nest: NestContainer,
    private readonly settings: MethodSettings,
  ) {
    checkNestRelease(nest);
    this.dtos = new DtoChecks(settings.validation);
    this.types = settings.types && new EndpointTypes(settings.types, settings.stripResults, this.dtos);
  }

  /** Throws if the types file shows that a contract of these handlers has a method which none serves. */
  checkContracts(handlers: readonly Handler[]): void {
    const { types, nest, settings } = this;
    const all = (): Handler[] => findHandlers(nest.modules).handlers;
    if (types) checkContractsAreServed(types.file, handlers, all, (name) => settings.excludes(name));
  }

  async create(handler: Handler, builtIn: BuiltInOptions = {}): Promise<HandlerMethod[]> {
    const instances = new HandlerInstances(handler, this.nest);
    const controller = controllerOf(handler, this.nest);
    const ofEndpoint = this.settings.pathParameters();
    const methods: HandlerMethod[] = [];
    const definitions = defineMethods(handler);
    const entries = this.types && methodEntries(this.types.file, handler, definitions);
    for (const definition of definitions) {
      if (!builtIn.reserved) checkNames(definition);
      checkAliases(definition);
      if (this.settings.excludes(definition.name)) continue;
      const ofRoute = routeParameters(controller?.ofMethod(definition.key) ?? []);
      methods.push(
        ...(await this.createOne(
          definition,
          instances,
          { ofRoute, ofEndpoint },
          builtIn,
          entries?.get(definition.key),
        )),
      );
    }
    return methods;
  }

  /** Returns the method, followed by an entry for each of its aliases. */
  private async createOne(
    definition: MethodDefinition,
    instances: HandlerInstances,
    urls: UrlFacts,
    { guards }: BuiltInOptions,
    entry: MethodEntry | undefined,
  ): Promise<HandlerMethod[]> {
    const { params, validation, validateResults, pubSub, recheck, log } = this.settings;
    const { name, source, mark } = definition;
    const types = this.types!;
    const {
      timeout,
      safe,
      overload,
      notification = name,
      unsubscribe,
      complete,
      aliases = [],
      name: _,
      ...notes
    } = mark?.options ?? {};
    const signature = readSignature(definition, this.nest.config, urls, entry && { entry, types: types.params });
    // The path of an app's own controller that calls `handleHttp` is known only once a call comes through it.
    const warnedOf = new Set(urls.ofEndpoint.keys());
    const names: DeclaredNames = declaredNames(signature, urls, (param) => {
      if (!warnedOf.has(param) && names.inBody.has(param))
        log.warn(shadowedWarning(source, param, "the request's path"));
      warnedOf.add(param);
    });
    const errors = new DeclaredErrors(definition);
    const policy = { ...params, refusesUndeclared: validation !== false && validation.forbidNonWhitelisted === true };
    const checkResult = (): PipelineParts['checkResult'] =>
      notes.result ? resultCheck(notes.result, validation) : entry && types.resultCheck(entry);
    const parts: PipelineParts = {
      definition,
      binder: new ParamBinder(signature, names, policy, this.dtos.checkOf, errors),
      resolver: await CallInstanceResolver.plan(definition, signature, instances, this.nest.moduleRef, guards),
      filterRunner: new FilterRunner(errors, log),
      log,
      checkResult: validateResults ? checkResult() : undefined,
    };
    if (entry) Object.assign(parts, types.resultSteps(entry));
    const subscriptionPipeline = (notification: string): MethodPipeline =>
      new SubscriptionPipeline(parts, { notification, complete }, pubSub, recheck);
    const pipeline = mark?.isSubscription ? subscriptionPipeline(notification) : new MethodPipeline(parts);
    const method: HandlerMethod = {
      name,
      source,
      notes,
      params: signature.wire,
      namedParams: signature.named.filter((param) => signature.whole || !names.inBody.has(param.name)),
      takesWholeParams: signature.whole,
      declaredResult:
        definition.contract?.result ?? Reflect.getMetadata('design:returntype', definition.declaredOn, definition.key),
      errors: errors.describe(),
      subscription: mark?.isSubscription ? { notification, unsubscribe } : undefined,
      timeout,
      safe,
      overload,
      unchecked: uncheckedParams(signature, parts.resolver.hasPipes),
      warnings: [
        ...signatureWarnings(definition, signature, names, urls),
        ...(entry ? types.warnings(source, entry) : unconvertedWarnings(definition)),
      ],
      log: pipeline.log,
      enhancerBytes: parts.resolver.enhancerBytes,
      invoke: (call) => pipeline.invoke(call),
      runGuards: (call) => pipeline.runGuards(call),
    };
    // A spread inside the literal would make V8 build it member by member.
    if (entry) Object.assign(method, types.describe(entry, notes));

    const calledAs = (alias: string): Method => {
      if (!mark?.isSubscription || mark.options.notification) return method;
      // A client listens for events under the name that it has subscribed by.
      const own = subscriptionPipeline(alias);
      return { ...method, subscription: { notification: alias, unsubscribe }, invoke: (call) => own.invoke(call) };
    };
    return [method, ...aliases.map((alias) => this.aliasEntry(alias, calledAs(alias)))];
  }

  private aliasEntry(alias: string, method: Method): HandlerMethod {
    const warnings = this.settings.excludes(alias) ? [excludedAliasWarning(alias, method)] : [];
    return { ...method, name: alias, aliasOf: method, unchecked: [], warnings };
  }
}

function checkNames({ names, source, mark }: MethodDefinition): void {
  const reserved = [...names, mark?.options.notification].find((candidate) => candidate?.startsWith('rpc.'));
  if (reserved) {
    throw new Error(
      `${source} is named "${reserved}", but JSON-RPC reserves names under "rpc.". Choose another namespace or name.`,
    );
  }
}
