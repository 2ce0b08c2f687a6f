import { isEnhancerKey } from '../nest/decorator-metadata.js';
import { hasOwnRouteArguments } from '../nest/route-arguments.js';
import { contractMethod, contractOf, type RpcContractMethod, wireName } from '../protocol/contract.js';
import { isExternalDocs } from '../runtime/external-docs.js';
import { LIFECYCLE_HOOKS } from '../runtime/lifecycle-hooks.js';
import { prototypeChain } from '../runtime/lineage.js';
import {
  checkOptions,
  isBoolean,
  isDuration,
  isList,
  isString,
  isText,
  oneOf,
  type OptionRules,
} from '../runtime/option-rules.js';
import { isTypeOrSchema } from '../validation/type-check.js';
import { HANDLER, type RpcHandlerOptions } from './decorators/rpc-handler.decorator.js';
import { IGNORED, METHOD, type MethodMark } from './decorators/rpc-method.decorator.js';
import { PARAMS } from './decorators/rpc-param.decorator.js';
import type { Handler } from './handler.explorer.js';

export type MethodFunction = (...args: unknown[]) => unknown;

/** One method of a handler, as its decorators and its contract declare it. */
export interface MethodDefinition {
  handler: Handler;
  key: string;
  /** `UsersRpc.find` */
  source: string;
  name: string;
  /** The name, followed by the aliases. */
  names: readonly string[];
  /** What `context.getHandler()` gives: it carries the method's metadata. */
  callback: MethodFunction;
  /** The prototype that declares its parameters. */
  declaredOn: object;
  /** What `@RpcMethod` or `@RpcSubscription` stored. A method that is served by `expose: 'all'` has none. */
  mark: MethodMark | undefined;
  contract: RpcContractMethod | undefined;
}

const HANDLER_RULES: OptionRules<RpcHandlerOptions> = {
  namespace: isString,
  contract: ['a class under @RpcContract', (value) => typeof value === 'function' && !!contractOf(value as never)],
  separator: isString,
  endpoint: isText,
  expose: oneOf('all'),
};

const METHOD_RULES: OptionRules<MethodMark['options']> = {
  name: isText,
  aliases: isList(isText),
  summary: isString,
  description: isString,
  tags: isList(isText),
  deprecated: isBoolean,
  externalDocs: isExternalDocs,
  examples: ['an array', Array.isArray],
  result: isTypeOrSchema,
  timeout: isDuration,
  safe: isBoolean,
  overload: isBoolean,
  notification: isText,
  unsubscribe: isText,
  complete: isBoolean,
};

export function defineMethods(handler: Handler): MethodDefinition[] {
  checkOptions(`@RpcHandler on ${handler.type.name}`, handler.options, HANDLER_RULES);
  const chain = prototypeChain(handler.prototype);
  const keys = new Set(chain.flatMap((prototype) => Object.getOwnPropertyNames(prototype)));
  const exposed = exposedPrototypes(handler, chain);
  return [...keys].flatMap((key) => {
    const versions = chain.filter((prototype) => Object.hasOwn(prototype, key));
    const callback = functionOf(versions[0], key);
    if (key === 'constructor' || !callback || IGNORED.get(handler.prototype, key)) return [];
    const isPublic = !key.startsWith('_') && !LIFECYCLE_HOOKS.includes(key);
    const declaredOn =
      versions.find((prototype) => METHOD.getOwn(prototype, key)) ??
      versions.findLast((prototype) => isPublic && exposed.includes(prototype));
    if (!declaredOn) return [];
    inheritMetadata(versions.slice(0, versions.indexOf(declaredOn) + 1), key, callback);
    return define(handler, key, callback, declaredOn);
  });
}

/** `expose: 'all'` covers the class that says it and those that extend it, never its own parents. */
function exposedPrototypes({ options }: Handler, chain: readonly object[]): readonly object[] {
  if (options.expose !== 'all') return [];
  const marked = chain.findIndex((prototype) => HANDLER.getOwn(functionOf(prototype, 'constructor') ?? prototype));
  return chain.slice(0, Math.max(marked, 0) + 1);
}

function functionOf(prototype: object, key: string): MethodFunction | undefined {
  const value: unknown = Object.getOwnPropertyDescriptor(prototype, key)?.value;
  return typeof value === 'function' ? (value as MethodFunction) : undefined;
}

/**
 * Gives the function that is called the metadata of those that it overrides or wraps. `versions` are the prototypes
 * that have the method, from the one that is called to the one that declares it.
 */
function inheritMetadata(versions: readonly object[], key: string, callback: MethodFunction): void {
  for (const override of versions.slice(0, -1)) {
    const type = override.constructor;
    if (PARAMS.getOwn(override, key) || hasOwnRouteArguments(type, key)) {
      throw new Error(
        `${type.name}.${key} overrides an RPC method and decorates its parameters. Mark it with @RpcMethod() too, and repeat its guards.`,
      );
    }
  }
  const asMarked = METHOD.getOwn(versions.at(-1)!, key)?.functions.toReversed() ?? [];
  for (const inner of new Set([...versions.map((prototype) => functionOf(prototype, key)), ...asMarked])) {
    if (inner && inner !== callback) carryMetadata(inner, callback);
  }
}

function define(handler: Handler, key: string, callback: MethodFunction, declaredOn: object): MethodDefinition {
  const source = `${handler.type.name}.${key}`;
  const mark = METHOD.getOwn(declaredOn, key);
  if (mark) {
    checkOptions(`@${mark.isSubscription ? 'RpcSubscription' : 'RpcMethod'} on ${source}`, mark.options, METHOD_RULES);
  }

  const { options } = handler;
  const shared = options.contract && contractOf(options.contract);
  const contract = shared && contractMethod(shared, key);
  const naming = {
    namespace: options.namespace ?? shared?.namespace,
    separator: options.separator ?? shared?.separator,
  };
  const name = wireName(naming, mark?.options.name ?? contract?.name ?? key);
  const names = [name, ...(mark?.options.aliases ?? [])];

  if (contract && !mark?.options.overload && !names.includes(wireName(shared, contract.name ?? key))) {
    throw new Error(
      `${source} is served as "${name}", but ${options.contract!.name} calls it "${wireName(shared, contract.name ?? key)}". ` +
        `Name it in the contract alone: @RpcContract({ methods: { ${key}: { name } } }).`,
    );
  }
  if (contract && Boolean(contract.subscription) !== Boolean(mark?.isSubscription)) {
    throw new Error(
      `${source} and ${options.contract!.name} disagree on whether it is a subscription. ` +
        `Use @RpcSubscription together with @RpcContract({ methods: { ${key}: { subscription: true } } }), or neither.`,
    );
  }
  return { handler, key, source, name, names, callback, declaredOn, mark, contract };
}

/**
 * Nest keeps a method's guards and marks on its function, so a decorator that wraps the function, or a subclass that
 * overrides it, would drop them without a word.
 */
function carryMetadata(inner: object, outer: object): void {
  for (const key of Reflect.getOwnMetadataKeys(inner) as unknown[]) {
    const value: unknown = Reflect.getOwnMetadata(key, inner);
    const present: unknown = Reflect.getOwnMetadata(key, outer);
    if (present === undefined) Reflect.defineMetadata(key, value, outer);
    else if (isEnhancerKey(key)) Reflect.defineMetadata(key, [...new Set([value, present].flat())], outer);
  }
}
