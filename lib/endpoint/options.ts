import { VERSION_NEUTRAL } from '@nestjs/common';
import type { ValidatorOptions } from 'class-validator';
import type { RpcDocsOptions, RpcOpenRpcOptions } from '../describe/options.js';
import type { RpcTransport } from '../dispatch/endpoint.js';
import type { RpcHistoryOptions } from '../dispatch/history/history-store.js';
import { DEFAULT_LIMITS, type RpcLimits } from '../dispatch/limits.js';
import type { RpcPubSubBroker } from '../dispatch/pub-sub.js';
import type { RpcParamsPolicy } from '../handlers/params/param-binder.js';
import type { RpcHintedClasses } from '../protocol/class-hints.js';
import { isRecord, type RpcJson } from '../protocol/messages.js';
import type { RpcTypes } from '../protocol/types-file/format.js';
import { isExternalDocs } from '../runtime/external-docs.js';
import {
  checkOptions,
  either,
  isBoolean,
  isDuration,
  isFunction,
  isList,
  isObject,
  isString,
  isText,
  oneOf,
  type OptionRule,
  type OptionRules,
} from '../runtime/option-rules.js';

/** Options of `JsonRpcModule.forRoot`, and what the factory of `forRootAsync` returns. */
export interface RpcServerOptions {
  /** The HTTP path, under the app's global prefix; `false` for no route. Default: `'rpc'`. */
  path?: string | false;
  /** As on a controller. Default: the app's default version. */
  version?: string | typeof VERSION_NEUTRAL | (string | typeof VERSION_NEUTRAL)[];
  /** Ways for calls to arrive beside plain HTTP: `[eventStream(), webSocket(), tcp({ port })]`. */
  transports?: readonly RpcTransport[];
  /** Sizes, counts and times that the endpoint takes at most. Each has a default. */
  limits?: Partial<RpcLimits>;
  /** What becomes of extra and of missing params. Default: both are rejected. */
  params?: RpcParamsPolicy;
  /** Options of class-validator for DTOs, over `{ whitelist: true }`; `false` to make instances without validating. */
  validation?: ValidatorOptions | boolean;
  /** The `rpcTypes` that `nestjs-jsonrpc types` has written. TypeScript's own types are then checked, described and revived. */
  types?: RpcTypes;
  /** Sends only the members that a result's type declares. Needs `types`. */
  stripResults?: boolean;
  /** Checks each result against `@RpcMethod({ result })`, or else its type in `types`. An invalid one is -32603, with its cause in the log. */
  validateResults?: boolean;
  /** In place of the built-in `JSON`, for instance to keep big numbers whole. */
  json?: RpcJson;
  /** Methods that this deployment does not serve. `*` stands for any text: `'debug.*'`. */
  exclude?: readonly string[];
  /** Puts the message and stack of unexpected errors in `error.data`. For development only. */
  detailedErrors?: boolean;
  /** The HTTP status where there is no reply. Default: 200, since some clients throw on 204. */
  emptyStatus?: 200 | 202 | 204;
  /** HTTP answers only once a message's notifications have ended. For hosts that freeze the process after a reply. */
  waitForNotifications?: boolean;
  /** Serves `rpc.discover`, which gives an OpenRPC document. It is an ordinary method: the global guards apply. */
  openRpc?: boolean | RpcOpenRpcOptions;
  /** Serves `<path>/docs`, a page to try calls on, `<path>/openrpc.json` and `<path>/openapi.json`. Needs swagger-ui-dist. */
  docs?: boolean | RpcDocsOptions;
  /** Carries the events of `RpcPubSub` between instances: `redisPubSub({ url })`. Default: in memory. */
  pubSub?: RpcPubSubBroker;
  /** Keeps each topic's latest events, in Redis under `pubSub`, so that a client which reconnects gets those it missed. */
  history?: boolean | RpcHistoryOptions;
  /** Runs the guards of each open subscription again after so many milliseconds. A denial ends it. Default: never. */
  recheckGuards?: number;
  /** Logs a line for each call. Params are left out unless `{ params: true }`. */
  logCalls?: boolean | { params?: boolean };
  /**
   * Clients that a handler uses pass on what is left of its deadline, its cancellation and `X-Request-Id`.
   * `{ headers }` lists more of the caller's headers, which then go to every service that it calls.
   */
  propagate?: boolean | { headers?: readonly string[] };
  /** In a sequential batch, a param `{"$result": id, "pointer": "/a/b"}` stands for part of an earlier result. */
  batchReferences?: boolean;
  /** Also takes JSON-RPC 1.0 and 1.1, and posted forms. In 1.0 and 1.1, instances of `classes` travel with `__jsonclass__` hints. */
  legacy?: boolean | { classes?: RpcHintedClasses };
  /** Serves the methods marked `safe: true` at `GET <path>?method=&params=&id=` and `?json=` too. */
  get?: boolean;
}

function hasFunctions(expected: string, ...names: string[]): OptionRule {
  const test = (value: unknown): boolean =>
    names.every((name) => typeof (value as Record<string, unknown> | null)?.[name] === 'function');
  return [expected, test];
}

const isVersion: OptionRule = [
  'a version or VERSION_NEUTRAL',
  (value) => typeof value === 'string' || value === VERSION_NEUTRAL,
];
const isCount: OptionRule = [
  'a whole number above 0, or Infinity',
  (value) => value === Infinity || (Number.isInteger(value) && (value as number) > 0),
];
const isSwitch = either(isBoolean, isObject);

const RULES: OptionRules<RpcServerOptions> = {
  path: either(isString, oneOf(false)),
  version: either(isVersion, isList(isVersion)),
  transports: isList(hasFunctions('a transport, such as webSocket()', 'attach')),
  limits: isObject,
  params: isObject,
  validation: isSwitch,
  types: isObject,
  stripResults: isBoolean,
  validateResults: isBoolean,
  json: hasFunctions('an object with parse and stringify', 'parse', 'stringify'),
  exclude: isList(isText),
  detailedErrors: isBoolean,
  emptyStatus: oneOf(200, 202, 204),
  waitForNotifications: isBoolean,
  openRpc: isSwitch,
  docs: isSwitch,
  pubSub: hasFunctions('a broker, such as redisPubSub({ url })', 'connect'),
  history: isSwitch,
  recheckGuards: isDuration,
  logCalls: isSwitch,
  propagate: isSwitch,
  batchReferences: isBoolean,
  legacy: isSwitch,
  get: isBoolean,
};

const VALIDATION_SWITCHES = [
  'whitelist',
  'forbidNonWhitelisted',
  'forbidUnknownValues',
  'skipMissingProperties',
  'skipNullProperties',
  'skipUndefinedProperties',
  'stopAtFirstError',
  'always',
  'strictGroups',
  'dismissDefaultMessages',
  'enableDebugMessages',
];

const NESTED_RULES: Partial<Record<keyof RpcServerOptions, Record<string, OptionRule>>> = {
  limits: {
    ...Object.fromEntries(Object.keys(DEFAULT_LIMITS).map((name) => [name, isCount])),
    shutdownGrace: either(isCount, oneOf(0)),
  },
  params: { extra: oneOf('reject', 'ignore'), missing: oneOf('reject', 'ignore') },
  validation: {
    ...Object.fromEntries(VALIDATION_SWITCHES.map((name) => [name, isBoolean])),
    groups: isList(isText),
    validationError: isObject,
  },
  openRpc: {
    info: isObject,
    servers: isList(['an object with a url', (value) => isRecord(value) && typeof value.url === 'string']),
    externalDocs: isExternalDocs,
    decorators: isList(isFunction),
  },
  docs: { path: isString, guards: isList(either(isFunction, isObject)), ui: isFunction, securitySchemes: isObject },
  history: { maxEvents: isCount, maxAge: isDuration, maxBytes: isCount },
  logCalls: { params: isBoolean },
  legacy: { classes: either(isList(['a class', (value) => typeof value === 'function']), isObject) },
  propagate: { headers: isList(isText) },
};

/** Throws, naming the option and what it takes, for any that is unknown or has a wrong value. */
export function checkServerOptions(where: string, options: RpcServerOptions): void {
  if (isRecord(options) && options.name !== undefined) {
    throw new TypeError(`${where}: "name" cannot come from useFactory. Put it beside useFactory.`);
  }
  checkOptions(where, options, RULES);
  if (options.stripResults && !options.types) {
    throw new TypeError(
      `${where}: "stripResults" needs "types". Run "npx nestjs-jsonrpc types", and pass its rpcTypes.`,
    );
  }
  for (const [name, rules] of Object.entries(NESTED_RULES)) {
    const nested = options[name as keyof RpcServerOptions];
    if (isRecord(nested)) checkOptions(`${where}, under "${name}"`, nested, rules);
  }
}

export function limitsOf({ limits = {} }: RpcServerOptions): RpcLimits {
  const given = Object.entries(limits).filter(([, value]) => value !== undefined);
  return { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
}

export function validationOf({ validation = true }: RpcServerOptions): ValidatorOptions | false {
  return validation && { whitelist: true, ...(validation === true ? {} : validation) };
}
