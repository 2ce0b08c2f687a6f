import { RequestMethod } from '@nestjs/common';
import { MetadataKey } from '../handlers/decorators/metadata.js';
import { type AppProvider, appProviders, type NestContainer, sharedInstance } from '../nest/container.js';
import { type ControllerRoute, ControllerRoutes, takesVerb } from '../nest/controller-routes.js';
import { RoutePattern } from '../nest/route-pattern.js';
import { messageOf } from '../protocol/errors.js';
import type { Class } from '../protocol/types.js';

/** Marks `JsonRpcController`, and so each class that extends it. */
export const RPC_CONTROLLER = new MetadataKey<true>('controller');

/** An HTTP route by which calls reach an endpoint: the module's own, or that of a `JsonRpcController`. */
export interface Entrance {
  route: ControllerRoute;
  controller?: ControllerRoutes;
}

/** The app's controllers, sorted into those that serve an endpoint and the rest. */
export class AppControllers {
  readonly rpc: { controller: ControllerRoutes; endpoint: string | undefined }[] = [];
  private readonly rest: ControllerRoutes[] = [];

  constructor(nest: NestContainer) {
    for (const provider of appProviders(nest.modules)) {
      const controller = ControllerRoutes.of(provider, nest);
      if (controller && RPC_CONTROLLER.get(controller.type))
        this.rpc.push({ controller, endpoint: endpointOf(provider, controller.type) });
      else if (controller) this.rest.push(controller);
    }
  }

  entrancesOf(name: string | undefined): Entrance[] {
    const own = this.rpc.filter(({ endpoint }) => endpoint === name);
    return own.flatMap(({ controller }) => {
      const routes = controller.ofMethod('handle');
      if (routes.length === 0)
        throw new Error(`${controller.type.name} overrides handle(), which is then no route. Mark it with @All().`);
      return routes.map((route) => ({ route, controller }));
    });
  }

  /** The paths of the other controllers' routes that take a POST. */
  restPosts(): string[] {
    const routes = this.rest.flatMap((controller) => controller.all());
    return routes.filter(({ verb }) => takesVerb(verb, RequestMethod.POST)).flatMap(({ urls }) => urls);
  }
}

/** The parameters in the entrances' paths, each with the name of a controller that has it, if one does. */
export function pathParametersOf(entrances: readonly Entrance[]): Map<string, string | undefined> {
  const parameters = new Map<string, string | undefined>();
  for (const { route, controller } of entrances) {
    for (const { name } of route.urls.flatMap((url) => new RoutePattern(url).parameters)) {
      parameters.set(name, parameters.get(name) ?? controller?.type.name);
    }
  }
  return parameters;
}

/** `endpoint` is set by the constructor, which Nest has not run for a request-scoped controller. */
function endpointOf(provider: AppProvider, type: Class): string | undefined {
  try {
    return ((sharedInstance(provider) ?? Reflect.construct(type, [])) as { endpoint?: string }).endpoint;
  } catch (cause) {
    const problem = `${type.name} is request-scoped, so it is made once without its dependencies to read its "endpoint", and that failed`;
    throw new Error(`${problem}. Have its constructor only keep its arguments. ${messageOf(cause)}`, { cause });
  }
}
