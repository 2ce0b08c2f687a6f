import { type ConfigurableModuleAsyncOptions, type DynamicModule, Inject, Logger, Module } from '@nestjs/common';
import { plainToInstance } from 'class-transformer';
import { RpcClient } from './client/node/client.js';
import { misplacedOption, requireOptionsSource } from './endpoint/async-options.js';
import { asHttpException } from './handlers/error-stand-ins.js';
import { ClientInterceptors } from './json-rpc-client.interceptors.js';
import {
  ConfigurableModuleClass,
  MODULE_OPTIONS_TOKEN,
  OWN_CLIENT,
  type RpcClientRegistration,
  type RpcClientModuleOptions,
} from './json-rpc-client.module-definition.js';
import { forwarding } from './runtime/forwarding.js';

forwarding.adapt = asHttpException;

const REGISTRATION_KEYS = ['contracts', 'name', 'isGlobal'];

function refuseBareImport(): never {
  throw new Error(
    'JsonRpcClientModule is imported without register(). Write imports: [JsonRpcClientModule.register({ url, contracts })]. ' +
      'To share one client among modules, pass isGlobal: true.',
  );
}

function createClient(options: RpcClientModuleOptions, interceptors: ClientInterceptors): RpcClient {
  const misplaced = REGISTRATION_KEYS.find((key) => key in Object(options));
  if (misplaced) throw new TypeError(`JsonRpcClientModule: "${misplaced}" goes beside useFactory, not in its result`);
  // The client would load class-transformer dynamically, which a bundler cannot follow, so it is imported here.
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
    // `register` and `registerAsync` replace this provider.
    { provide: MODULE_OPTIONS_TOKEN, useFactory: refuseBareImport },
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

  /** Registers a client whose options are known at import time. */
  static register(options: RpcClientModuleOptions & RpcClientRegistration): DynamicModule {
    return { ...ConfigurableModuleClass.register(options), module: JsonRpcClientModule };
  }

  /**
   * Registers a client with options from `useFactory`, `useClass` or `useExisting`. Pass `contracts` and `name` next to
   * those.
   */
  static registerAsync(
    options: ConfigurableModuleAsyncOptions<RpcClientModuleOptions, 'createJsonRpcClientOptions'> &
      RpcClientRegistration,
  ): DynamicModule {
    requireOptionsSource('JsonRpcClientModule.registerAsync', options, 'register');
    const misplaced = misplacedOption(options, REGISTRATION_KEYS);
    if (misplaced) {
      new Logger('JsonRpc').warn(
        `JsonRpcClientModule.registerAsync ignores "${misplaced}". Return the client's options from useFactory: only "contracts", "name" and "isGlobal" go beside it.`,
      );
    }
    return { ...ConfigurableModuleClass.registerAsync(options), module: JsonRpcClientModule };
  }

  /**
   * The client closes in Nest's last hook, so that the earlier hooks can still make calls.
   * @internal
   */
  onApplicationShutdown(): Promise<void> {
    return this.client.close();
  }
}
