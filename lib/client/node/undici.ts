import type { Socket } from 'node:net';
import type * as Undici from 'undici';
import type { Connector, PendingConnects } from './pending-connects.js';

export interface DispatcherRoute {
  origin: string;
  socketPath: string | undefined;
  proxy: URL | undefined;
  tls: object | undefined;
}

/** The call's own timeout is the only one. */
const NO_TIMEOUTS = { headersTimeout: 0, bodyTimeout: 0 };

/**
 * Makes a pool of connections. undici's entry would install its own global dispatcher, which Node's `fetch` then uses
 * though it is of another version. So only the files that are needed are imported.
 */
export async function createDispatcher(route: DispatcherRoute, connects: PendingConnects): Promise<Undici.Dispatcher> {
  const Pool = await exported<typeof Undici.Pool>(import('undici/lib/dispatcher/pool.js' as string));
  if (route.proxy) return createProxyAgent(Pool, route, connects);
  const buildConnector = await exported<typeof Undici.buildConnector>(import('undici/lib/core/connect.js' as string));
  const connector = buildConnector({ ...route.tls, socketPath: route.socketPath, timeout: 0 });
  const connect = connects.watch((options, callback) => socketOf(connector(options, callback)));
  return new Pool(route.origin, { ...NO_TIMEOUTS, connect });
}

async function createProxyAgent(
  Pool: typeof Undici.Pool,
  { proxy, tls }: DispatcherRoute,
  connects: PendingConnects,
): Promise<Undici.Dispatcher> {
  const [ProxyAgent, connect] = await Promise.all([
    exported<typeof Undici.ProxyAgent>(import('undici/lib/dispatcher/proxy-agent.js' as string)),
    exported<Undici.Pool['connect']>(import('undici/lib/api/api-connect.js' as string)),
  ]);
  // Opening a tunnel begins with a socket to the proxy. Destroying that socket ends every later step too.
  let toProxy: Socket | undefined;
  const takeSocket = (): Socket | undefined => {
    const socket = toProxy;
    toProxy = undefined;
    return socket;
  };
  return new ProxyAgent({
    ...NO_TIMEOUTS,
    uri: proxy!.href,
    requestTls: { ...tls, timeout: 0 },
    proxyTls: { timeout: 0 },
    clientFactory(origin, settings) {
      const connector = (settings as { connect: Connector }).connect;
      const keepSocket: Connector = (options, callback) => void (toProxy = socketOf(connector(options, callback)));
      // The agent needs the method `connect`, which only undici's entry adds to a pool.
      return Object.assign(new Pool(origin, { ...NO_TIMEOUTS, connect: keepSocket }), { connect });
    },
    factory(origin, settings) {
      const openTunnel = (settings as { connect: Connector }).connect;
      const watched = connects.watch((options, callback) => {
        openTunnel(options, callback);
        return takeSocket();
      });
      return new Pool(origin, { ...NO_TIMEOUTS, connect: watched });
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
