import type { Socket } from 'node:net';
import type * as Undici from 'undici';
import type { Connector, PendingConnects } from './pending-connects.js';
import { openTunnel } from './proxy-tunnel.js';

export interface DispatcherRoute {
  origin: string;
  socketPath?: string;
  /** The proxy to tunnel through. */
  proxy?: URL;
  tls?: object;
  /** Set where `origin` is a proxy that relays requests. */
  isRelay?: boolean;
}

/** Makes a pool of connections. */
export type CreatePool = (settings: { connections?: number; pipelining?: number }) => Undici.Dispatcher;

export const USER_AGENT = 'nestjs-jsonrpc';

/** The call's own timeout is the only one. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

/**
 * Loads what a route's pools need. undici's entry would install its own global dispatcher, which Node's `fetch` then
 * uses though it is of another version. So only the files that are needed are imported.
 */
export async function loadPools(route: DispatcherRoute, connects: PendingConnects): Promise<CreatePool> {
  const Pool = await exported<typeof Undici.Pool>(import('undici/lib/dispatcher/pool.js' as string));
  if (route.proxy) return loadProxyAgents(Pool, route, connects);
  const buildConnector = await exported<typeof Undici.buildConnector>(import('undici/lib/core/connect.js' as string));
  const connector = buildConnector({ ...route.tls, socketPath: route.socketPath, timeout: 0 });
  const connect = connects.watch((options, callback) =>
    // undici takes `servername` from the `host` header, which names the server and not a proxy that relays.
    socketOf(connector(route.isRelay ? { ...options, servername: undefined } : options, callback)),
  );
  return (settings) => new Pool(route.origin, { ...NO_TIMEOUTS, ...settings, connect });
}

async function loadProxyAgents(
  Pool: typeof Undici.Pool,
  { origin: server, proxy, tls }: DispatcherRoute,
  connects: PendingConnects,
): Promise<CreatePool> {
  const ProxyAgent = await exported<typeof Undici.ProxyAgent>(import('undici/lib/dispatcher/proxy-agent.js' as string));
  // Opening a tunnel begins with a socket to the proxy. Destroying that socket ends every later step too.
  let toProxy: Socket | undefined;
  const takeSocket = (): Socket | undefined => {
    const socket = toProxy;
    toProxy = undefined;
    return socket;
  };
  return (poolSettings) =>
    new ProxyAgent({
      ...NO_TIMEOUTS,
      uri: proxy!.href,
      headers: { 'user-agent': USER_AGENT },
      requestTls: { ...tls, timeout: 0 },
      proxyTls: { timeout: 0 },
      clientFactory(origin, settings) {
        const connector = (settings as { connect: Connector }).connect;
        const keepSocket: Connector = (options, callback) => void (toProxy = socketOf(connector(options, callback)));
        const pool = new Pool(origin, { ...NO_TIMEOUTS, connect: keepSocket });
        // The agent needs the method `connect`, which only undici's entry adds to a pool.
        const connect = (request: Undici.Dispatcher.DispatchOptions): Promise<unknown> =>
          openTunnel(pool, request, server.startsWith('http:'));
        return Object.assign(pool, { connect });
      },
      factory(origin, settings) {
        const connector = (settings as { connect: Connector }).connect;
        const watched = connects.watch((options, callback) => {
          connector(options, callback);
          return takeSocket();
        });
        return new Pool(origin, { ...NO_TIMEOUTS, ...poolSettings, connect: watched });
      },
    });
}

/** The files have no types of their own. */
async function exported<Value>(file: Promise<unknown>): Promise<Value> {
  return ((await file) as { default: Value }).default;
}

/** A connector returns its socket, though its type does not say so. */
function socketOf(returned: unknown): Socket {
  return returned as Socket;
}
