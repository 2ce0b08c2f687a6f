import type { INestApplicationContext } from '@nestjs/common';
import { RpcClient } from '../client/node/client.js';
import type { RpcClientOptions } from '../client/options.js';
import type { RpcClientTransport } from '../client/transport/transport.js';
import type { InjectedServer } from '../endpoint/injected-server.js';
import { getRpcServerToken } from '../endpoint/rpc-server.js';
import { memoryConnector } from './memory-connector.js';

/** Options of `createTestClient`: a client's, and who the caller is. */
export interface RpcTestClientOptions extends Omit<
  RpcClientOptions,
  'url' | 'transport' | 'tls' | 'proxy' | 'maxConnections' | 'credentials' | 'framing' | 'protocols'
> {
  /** The `name` of the `JsonRpcModule` import, where it has one. */
  endpoint?: string;
  /** Becomes `request.user`, in place of what middleware or `authorize` would set. */
  user?: unknown;
  /** Becomes `request.ip`. Default: `127.0.0.1` */
  address?: string;
  /** Acts as a connection, for subscriptions, `methods` and `call.connection`. No call then has headers of its own. */
  connection?: boolean;
}

/**
 * A client that calls an app with no socket, through its guards, pipes, interceptors, filters and limits.
 *
 * ```ts
 * const app = await (await Test.createTestingModule({ imports: [AppModule] }).compile()).createNestApplication().init();
 * const users = createTestClient(app, { headers: { authorization } }).proxy(UsersApi);
 * ```
 */
export function createTestClient(
  app: Pick<INestApplicationContext, 'get'>,
  options: RpcTestClientOptions = {},
): RpcClient {
  const { endpoint, user, address = '127.0.0.1', connection, ...rest } = options;
  const server = findServer(app, endpoint);
  const requests: RpcClientTransport = {
    carriesHeaders: true,
    send: ({ text, headers, signal }) => server.handle(text, { headers, signal, user, address }),
  };
  const transport = connection ? memoryConnector(server, { user, address }) : requests;
  // An app that a test has closed does not come back.
  return new RpcClient({ reconnect: false, ...rest, transport });
}

function findServer(app: Pick<INestApplicationContext, 'get'>, name: string | undefined): InjectedServer {
  try {
    return app.get(getRpcServerToken(name), { strict: false }) as InjectedServer;
  } catch (cause) {
    const which = name === undefined ? 'without a name' : `named "${name}"`;
    const fix = 'Import JsonRpcModule.forRoot(), and pass its name, if any, as "endpoint"';
    throw new Error(`createTestClient: the app has no endpoint ${which}. ${fix}`, { cause });
  }
}
