import { type ConfigurableModuleAsyncOptions, type DynamicModule, Inject, Module } from '@nestjs/common';
import { plainToInstance } from 'class-transformer';
import { RpcClient } from './client/node/client.js';
import { ClientInterceptors } from './json-rpc-client.interceptors.js';
import {
  ConfigurableModuleClass,
  MODULE_OPTIONS_TOKEN,
  OWN_CLIENT,
  type Registration,
  type RpcClientModuleOptions,
} from './json-rpc-client.module-definition.js';

function createClient(options: RpcClientModuleOptions, interceptors: ClientInterceptors): RpcClient {
  const misplaced = ['contracts', 'name', 'isGlobal'].find((key) => key in Object(options));
  if (misplaced) throw new TypeError(`JsonRpcClientModule: "${misplaced}" goes beside useFactory, not in its result`);
  // Imported here, so that an app which is bundled has it too.
  const revive: RpcClientModuleOptions['revive'] = (type, plain) => plainToInstance(type, plain);
  return new RpcClient({ revive, ...options, interceptors: interceptors.list() });
}

/**
 * Provides the client of one remote service, and each of its contracts by class. Import it once for each service.
 *
 * ```ts
 * JsonRpcClientModule.register({ url: 'http://localhost:3000/rpc', contracts: [UsersApi] });
 * JsonRpcClientModule.registerAsync({ contracts: [UsersApi], inject: [Config], useFactory: (c: Config) => ({ url: c.url }) });
 * ```
 */
@Module({
  providers: [
    ClientInterceptors,
    {
      provide: OWN_CLIENT,
      inject: [MODULE_OPTIONS_TOKEN, ClientInterceptors],
      useFactory: createClient,
    },
  ],
})
export class JsonRpcClientModule {
  /** @internal */
  constructor(@Inject(OWN_CLIENT) private readonly client: RpcClient) {}

  /** A client with options that are known at import. */
  static register(options: RpcClientModuleOptions & Registration): DynamicModule {
    return { ...ConfigurableModuleClass.register(options), module: JsonRpcClientModule };
  }

  /** A client whose options come from `useFactory`, `useClass` or `useExisting`. `contracts` and `name` stand beside those. */
  static registerAsync(
    options: ConfigurableModuleAsyncOptions<RpcClientModuleOptions, 'createJsonRpcClientOptions'> & Registration,
  ): DynamicModule {
    return { ...ConfigurableModuleClass.registerAsync(options), module: JsonRpcClientModule };
  }

  /**
   * The last hook of all, so that the others can still make calls.
   * @internal
   */
  onApplicationShutdown(): Promise<void> {
    return this.client.close();
  }
}
