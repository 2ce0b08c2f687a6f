import { ConfigurableModuleBuilder, Inject, type InjectionToken, type Provider, type Type } from '@nestjs/common';
import { describeContract } from './client/contracts/proxy.js';
import { RpcClient } from './client/node/client.js';
import type { RpcClientInterceptor, RpcClientInterceptorFn, RpcClientOptions } from './client/options.js';
import type { RpcClass } from './protocol/types.js';

/** Options of `JsonRpcClientModule.register`, and what the factory of `registerAsync` returns. */
export interface RpcClientModuleOptions extends Omit<RpcClientOptions, 'interceptors'> {
  /** Run around each call, the first outermost. A class gets its dependencies injected. */
  interceptors?: readonly (RpcClientInterceptorFn | RpcClientInterceptor | Type<RpcClientInterceptor>)[];
}

/** The options that Nest needs before any factory runs. With `registerAsync`, pass them next to `useFactory`. */
export interface RpcClientRegistration {
  /** Classes under `@RpcContract`. Each can then be injected by its class. */
  contracts?: readonly RpcClass[];
  /** Distinguishes this client from others, for `@InjectRpcClient(name)`. */
  name?: string;
  /** Lets every module inject the client and its contracts without importing it. */
  isGlobal?: boolean;
}

/** The client's token inside its own module. The exported token depends on `name`. */
export const OWN_CLIENT = Symbol('RpcClient');

/** The token of a registered `RpcClient`, for `app.get`, `inject` and `overrideProvider`. */
export function getRpcClientToken(name?: string): InjectionToken<RpcClient> {
  return name ? `RpcClient(${name})` : RpcClient;
}

/** Injects the `RpcClient` that `JsonRpcClientModule` registered under this name, or without one. */
export function InjectRpcClient(name?: string): PropertyDecorator & ParameterDecorator {
  return Inject(getRpcClientToken(name));
}

const defaults: RpcClientRegistration = { contracts: [], name: undefined, isGlobal: false };

export const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<RpcClientModuleOptions>({
  moduleName: 'JsonRpcClient',
  alwaysTransient: true,
})
  .setFactoryMethodName('createJsonRpcClientOptions')
  .setExtras(defaults, (definition, { contracts = [], name, isGlobal }) => {
    contracts.forEach(describeContract);
    const token = getRpcClientToken(name);
    const exported: Provider[] = [
      { provide: token, useExisting: OWN_CLIENT },
      ...contracts.map((contract) => ({
        provide: contract,
        inject: [token],
        useFactory: (client: RpcClient) => client.proxy(contract),
      })),
    ];
    return {
      ...definition,
      global: isGlobal,
      providers: [...(definition.providers ?? []), ...exported],
      exports: exported,
    };
  })
  .build();
