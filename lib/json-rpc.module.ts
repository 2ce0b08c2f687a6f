import {
  type ConfigurableModuleAsyncOptions,
  ConfigurableModuleBuilder,
  type DynamicModule,
  Inject,
  Module,
  Optional,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { misplacedOption, requireOptionsSource } from './endpoint/async-options.js';
import { EndpointRegistry, EndpointsModule } from './endpoint/endpoint-registry.js';
import { InjectedServer } from './endpoint/injected-server.js';
import type { RpcServerOptions } from './endpoint/options.js';
import { fixForMissingProvider } from './endpoint/provider-fixes.js';
import { getRpcServerToken } from './endpoint/rpc-server.js';
import { ServedEndpoint } from './endpoint/served-endpoint.js';
import { explainMissingProviders } from './nest/missing-providers.js';
import { checkOptions, isText } from './runtime/option-rules.js';

// This runs at import, because the mistake may be that no `forRoot` or `register` is ever called.
explainMissingProviders(fixForMissingProvider);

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
  constructor(@Optional() @Inject(EndpointRegistry) private readonly endpoints: EndpointRegistry) {
    // The bare class does no harm in an app that calls `forRoot` elsewhere.
    if (!endpoints)
      throw new Error('JsonRpcModule is imported without forRoot(). Write imports: [JsonRpcModule.forRoot()].');
  }

  /** An endpoint with options that are known at import. */
  static forRoot({ name, ...options }: RpcServerOptions & RpcServerRegistration = {}): DynamicModule {
    return withEndpoint(ConfigurableModuleClass.forRoot(options), name);
  }

  /** An endpoint whose options come from `useFactory`, `useClass` or `useExisting`. Pass `name` next to those. */
  static forRootAsync({
    name,
    ...options
  }: ConfigurableModuleAsyncOptions<RpcServerOptions, 'createJsonRpcOptions'> & RpcServerRegistration): DynamicModule {
    const misplaced = misplacedOption(options);
    if (misplaced)
      throw new TypeError(
        `JsonRpcModule.forRootAsync: return "${misplaced}" from useFactory. Only "name" stands beside it.`,
      );
    requireOptionsSource('JsonRpcModule.forRootAsync', options, 'forRoot');
    return withEndpoint(ConfigurableModuleClass.forRootAsync(options), name);
  }

  /** @internal */
  onModuleInit(): Promise<void> {
    return this.endpoints.prepare();
  }
}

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
