import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Module,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { EndpointRegistry, EndpointsModule } from './endpoint/endpoint-registry.js';
import { InjectedServer } from './endpoint/injected-server.js';
import type { RpcServerOptions } from './endpoint/options.js';
import { getRpcServerToken } from './endpoint/rpc-server.js';
import { ServedEndpoint } from './endpoint/served-endpoint.js';
import { checkOptions, isText } from './runtime/option-rules.js';

/** The option that Nest needs before any factory runs. With `forRootAsync`, pass it next to `useFactory`. */
export interface RpcServerRegistration {
  /** Tells a second endpoint from the first. Its handlers say `@RpcHandler({ endpoint: name })`. */
  name?: string;
}

const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } = new ConfigurableModuleBuilder<RpcServerOptions>({
  moduleName: 'JsonRpc',
})
  .setClassMethodName('forRoot')
  .setFactoryMethodName('createJsonRpcOptions')
  .build();

/**
 * Serves the app's `@RpcHandler` providers as JSON-RPC 2.0. One import is one endpoint, and the module is global.
 *
 * ```ts
 * @Module({ imports: [JsonRpcModule.forRoot()], providers: [UsersRpc] })
 * export class AppModule {} // POST /rpc
 * ```
 */
@Module({})
export class JsonRpcModule {
  /** @internal */
  constructor(private readonly endpoints: EndpointRegistry) {}

  /** An endpoint with options that are known at import. */
  static forRoot({ name, ...options }: RpcServerOptions & RpcServerRegistration = {}): DynamicModule {
    return withEndpoint(ConfigurableModuleClass.forRoot(options), name);
  }

  /** An endpoint whose options come from `useFactory`, `useClass` or `useExisting`. Pass `name` next to those. */
  static forRootAsync({
    name,
    ...options
  }: ConfigurableModuleAsyncOptions<RpcServerOptions, 'createJsonRpcOptions'> & RpcServerRegistration): DynamicModule {
    const misplaced = Object.keys(options).find((key) => !ASYNC_KEYS.includes(key));
    if (misplaced)
      throw new TypeError(
        `JsonRpcModule.forRootAsync: return "${misplaced}" from useFactory. Only "name" stands beside it.`,
      );
    return withEndpoint(ConfigurableModuleClass.forRootAsync(options), name);
  }

  /** @internal */
  onModuleInit(): Promise<void> {
    return this.endpoints.prepare();
  }
}

const ASYNC_KEYS = ['imports', 'inject', 'useFactory', 'useClass', 'useExisting', 'provideInjectionTokensFrom'];

function withEndpoint({ imports = [], providers = [] }: DynamicModule, name: string | undefined): DynamicModule {
  checkOptions('JsonRpcModule', { name }, { name: isText });
  const provide = getRpcServerToken(name);
  const endpoint = {
    provide,
    inject: [MODULE_OPTIONS_TOKEN, EndpointRegistry, HttpAdapterHost],
    useFactory: (options: RpcServerOptions, endpoints: EndpointRegistry, adapterHost: HttpAdapterHost) =>
      new InjectedServer(
        endpoints.add(new ServedEndpoint(name, options, endpoints.nest, adapterHost, endpoints.pubSub)),
      ),
  };
  return {
    module: JsonRpcModule,
    global: true,
    imports: [...imports, EndpointsModule],
    providers: [...providers, endpoint],
    exports: [provide, EndpointsModule],
  };
}
