import { All, Inject, Req, Res } from '@nestjs/common';
import { HideFromSwagger } from '../nest/swagger-metadata.js';
import { EndpointRegistry } from './endpoint-registry.js';
import { RPC_CONTROLLER } from './entrances.js';

const REGISTRY = Symbol('nestjs-jsonrpc.registry');

/**
 * Extend this to serve an endpoint as a real controller, to which `host`, `RouterModule` and `forRoutes` apply. Its own
 * and the global enhancers run on the HTTP request, before each call has its own.
 *
 * ```ts
 * @Public()
 * @Controller('tenants/:tenant/rpc')
 * export class TenantRpc extends JsonRpcController {}
 * ```
 */
export abstract class JsonRpcController {
  /** The `name` of the `JsonRpcModule` import that it serves. Default: the import without a name. */
  readonly endpoint: string | undefined;

  /** The route. To put a decorator on it, override it with `@All()` and call `super.handle(request, response)`. */
  @All()
  @HideFromSwagger()
  handle(@Req() request: object, @Res() response: object): Promise<void> {
    return (Reflect.get(this, REGISTRY) as EndpointRegistry).named(this.endpoint)!.handleHttp(request, response);
  }
}

// The registry is injected into a property, so that a subclass is free to have any constructor.
Inject(EndpointRegistry)(JsonRpcController.prototype, REGISTRY);
RPC_CONTROLLER.set(true, JsonRpcController);
