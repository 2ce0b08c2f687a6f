import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { withUnsubscribeMethods } from '../dispatch/connections/control-methods.js';
import { createDispatchParts } from '../dispatch/dispatch-parts.js';
import type { Endpoint, HttpHost } from '../dispatch/endpoint.js';
import { DEFAULT_LIMITS } from '../dispatch/limits.js';
import type { Log } from '../dispatch/log.js';
import { requestFor } from '../dispatch/request.js';
import { eventStream } from '../transports/http/event-stream.js';
import { jsonRpcRoute } from '../transports/http/json-rpc-route.js';
import { RouteServer } from '../transports/http/route-server.js';
import { passMiddleware } from '../transports/http/upgrade-passage.js';
import { webSocket } from '../transports/websocket/websocket.js';
import type { ServerAccess } from './connect.js';
import { CommandError, Exit, printableLine, systemCause } from './failure.js';
import { exactJson } from './json-text.js';
import { mockMethods } from './mock-methods.js';
import { readService } from './read-document.js';

const HOST = '127.0.0.1';
/** Only pages that are served from this machine, such as a front end in development, may call the mock. */
const LOCAL_ORIGIN = /^https?:\/\/(localhost|127\.0\.0\.1|\[::1\])(:\d+)?$/;

export interface MockServerOptions extends ServerAccess {
  port: number;
  strict?: boolean;
}

/** Serves a document's examples, through the same dispatcher as a real endpoint, until the process is ended. */
export async function mock(source: string, { port, strict = false, ...access }: MockServerOptions): Promise<void> {
  const service = await readService(source, access, exactJson);
  const complain = (message: string): void => console.error(printableLine(message));
  const log: Log = { log: () => undefined, warn: complain, error: complain };
  const parts = createDispatchParts({ limits: DEFAULT_LIMITS, log, json: exactJson });
  parts.methods.add(withUnsubscribeMethods(mockMethods(service, strict)));
  const route = jsonRpcRoute(parts, '', 200);
  const routeServer = new RouteServer(route, parts);

  const server = createServer((request, response) => {
    if (!answersPreflight(request, response)) routeServer.handle(request, response);
  });
  await once(server.listen(port, HOST), 'listening').catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'EADDRINUSE' ? 'it is in use' : systemCause(error);
    throw new CommandError(Exit.Network, `cannot listen on port ${port}: ${cause}; give another with --port`);
  });
  const http: HttpHost = {
    server,
    resolve: () => ['/'],
    matcher: () => () => true,
    mount: () => [],
    adopt: (upgrade) => upgrade,
    middlewareAt: () => [],
    upgradesThroughMiddleware: () => (upgrade) => passMiddleware(server, upgrade),
  };
  const endpoint: Endpoint = { ...parts, path: '', route, http, newRequest: (from) => requestFor(from, (raw) => raw) };
  for (const transport of [webSocket({ origins: [LOCAL_ORIGIN] }), eventStream()])
    await (await transport.attach(endpoint)).listen?.();

  const url = `http://${HOST}:${(server.address() as AddressInfo).port}`;
  console.log(printableLine(`Mocking ${service.title || 'the service'} at ${url}`));
}

function answersPreflight({ method, headers }: IncomingMessage, response: ServerResponse): boolean {
  if (headers.origin === undefined || !LOCAL_ORIGIN.test(headers.origin)) return false;
  response.setHeader('access-control-allow-origin', headers.origin);
  response.setHeader('access-control-allow-credentials', 'true');
  if (method !== 'OPTIONS') return false;
  response.writeHead(204, { 'access-control-allow-headers': headers['access-control-request-headers'] ?? '' }).end();
  return true;
}
