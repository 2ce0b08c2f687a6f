import { RequestMethod } from '@nestjs/common';
import type { RpcTransport } from '../dispatch/endpoint.js';
import type { AppMiddleware } from '../nest/app-middleware.js';
import type { ControllerRoutes } from '../nest/controller-routes.js';
import type { Entrance } from './entrances.js';

/** Stands for the ways into an endpoint that are no route of ours. Middleware that is bound to every path is not reported for them. */
const UNKNOWN: Entrance = { route: { verb: RequestMethod.POST, path: '/\0', urls: ['/\0'] } };

/** What protects a controller's routes, and does not protect the same class's RPC methods. */
export function controllerBypasses(
  controller: ControllerRoutes,
  entrances: readonly Entrance[],
  transports: readonly RpcTransport[],
  middleware: AppMiddleware,
): string[] {
  const { host, type } = controller;
  const warnings: string[] = [];
  // A WebSocket can pass the endpoint's middleware, and warns by itself if it does not.
  const hasOtherWays = entrances.length === 0 || transports.some(({ name }) => name !== 'websocket');
  const ways = hasOtherWays ? [...entrances, UNKNOWN] : entrances;
  const isOnEach = (test: (entrance: Entrance) => boolean): boolean => ways.every(test);
  if (host !== undefined && !isOnEach((entrance) => entrance.controller?.host === host)) {
    warnings.push(
      `${type.name} is bound to the host ${host}, but its RPC methods are served on every host. ` +
        'Check the host in a guard, or serve them by a JsonRpcController with that host, on an endpoint with path: false.',
    );
  }

  const bound = new Map(controller.all().flatMap((route) => [...middleware.at(route)]));
  const passes = (identity: unknown, { route }: Entrance): boolean =>
    middleware.at({ ...route, verb: RequestMethod.POST }).has(identity);
  const skipped = [...bound].filter(([identity]) => !isOnEach((entrance) => passes(identity, entrance)));
  if (skipped.length > 0) {
    warnings.push(
      `The routes of ${type.name} pass middleware that calls to its RPC methods do not (${[...new Set(skipped.map(([, name]) => name))].join(', ')}). ` +
        (hasOtherWays
          ? 'Do its work in a guard.'
          : "Do its work in a guard, or bind it to the endpoint too if it needs nothing of the route's path or body."),
    );
  }
  return warnings;
}

/** The ways into an endpoint that lead past one of its `JsonRpcController`s. */
export function entranceBypasses(entrances: readonly Entrance[], transports: readonly RpcTransport[]): string[] {
  const controllers = new Set(entrances.flatMap(({ controller }) => controller ?? []));
  return [...controllers].flatMap((own) => {
    const others = entrances.filter(({ controller }) => controller !== own);
    const ways = [
      ...others.map(({ route, controller }) =>
        controller
          ? controller.type.name
          : `the module's own route ${route.urls.join(', ')} (turn it off with path: false)`,
      ),
      ...transports.map(({ name }) => `the transport "${name}"`),
    ];
    return [...new Set(ways)].map(
      (way) =>
        `Calls reach the endpoint of ${own.type.name} by ${way} too, past that controller's host, middleware and guards. ` +
        'Put what must protect every call on the handlers.',
    );
  });
}
