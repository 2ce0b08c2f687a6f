import { Inject, Injectable, type OnModuleInit, type Type } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import type { RpcClientInterceptor, RpcClientOptions } from './client/options.js';
import { MODULE_OPTIONS_TOKEN, type RpcClientModuleOptions } from './json-rpc-client.module-definition.js';
import { messageOf } from './protocol/errors.js';

type InterceptorClass = Type<RpcClientInterceptor>;

/**
 * Resolves the interceptors that are listed by class. This happens after the client exists, so they can inject
 * contracts.
 */
@Injectable()
export class ClientInterceptors implements OnModuleInit {
  readonly #instances = new Map<InterceptorClass, Promise<RpcClientInterceptor>>();
  readonly #listed: NonNullable<RpcClientModuleOptions['interceptors']>;

  constructor(
    @Inject(MODULE_OPTIONS_TOKEN) options: RpcClientModuleOptions,
    @Inject(ModuleRef) private readonly moduleRef: ModuleRef,
  ) {
    this.#listed = options?.interceptors ?? [];
  }

  list(): RpcClientOptions['interceptors'] {
    return this.#listed.map((each) => {
      if (!isClass(each)) return each;
      // A call from another provider's factory runs before Nest has created every provider, so its instance is not
      // cached.
      return async (call, next) => (await (this.#instances.get(each) ?? this.resolve(each))).intercept(call, next);
    });
  }

  async onModuleInit(): Promise<void> {
    for (const type of this.#listed.filter(isClass)) this.#instances.set(type, this.resolve(type));
    await Promise.all(this.#instances.values());
  }

  private async resolve(type: InterceptorClass): Promise<RpcClientInterceptor> {
    let instance: RpcClientInterceptor;
    try {
      instance = this.moduleRef.get(type, { strict: false });
    } catch {
      instance = await this.moduleRef.create(type).catch((cause: unknown) => {
        const fix = "Add it to the providers of a module that has its dependencies, in Nest's default scope";
        throw new Error(`JsonRpcClientModule cannot make the interceptor ${type.name}. ${fix}. ${messageOf(cause)}`, {
          cause,
        });
      });
    }
    if (typeof instance.intercept !== 'function')
      throw new TypeError(`${type.name} needs a method intercept(call, next)`);
    return instance;
  }
}

function isClass(value: unknown): value is InterceptorClass {
  return typeof value === 'function' && (value.prototype?.intercept || /^class\b/.test(String(value)));
}
