import { AsyncResource } from 'node:async_hooks';
import { ClassHints } from '../../protocol/class-hints.js';
import { afterMicrotasks } from '../../runtime/next-tick.js';
import { RpcBaseClient } from '../base-client.js';
import { assertUsage, type RpcClientOptions } from '../options.js';
import type { Platform } from '../platform.js';
import { withoutCallerContext } from './without-caller-context.js';
import { defaultReviver } from './default-reviver.js';
import { HttpTransport } from './http.js';
import { observe } from './observe.js';
import { RenewingConnection } from './renewing-connection.js';
import { socketConnector } from './socket.js';
import { nodeWebSocketConnector } from './web-socket.js';

const node: Platform = {
  open(url, options) {
    const scheme = url.protocol.slice(0, -1);
    assertUsage(
      !options.proxy || scheme === 'http' || scheme === 'https',
      '"proxy" works with http: and https: URLs only',
    );
    assertUsage(!options.tls || ['https', 'wss', 'tls'].includes(scheme), '"tls" needs an https:, wss: or tls: URL');
    if (['http', 'https', 'http+unix'].includes(scheme)) return new HttpTransport(url, options);
    if (scheme === 'ws' || scheme === 'wss') return withoutCallerContext(nodeWebSocketConnector(url, options));
    assertUsage(
      ['tcp', 'tls', 'unix'].includes(scheme),
      '"url" must begin with http, https, ws, wss, tcp, tls, unix or http+unix',
    );
    return withoutCallerContext(socketConnector(url, options));
  },
  // Calls that are made after an `await` are included.
  defer: afterMicrotasks,
  bindContext: (task) => AsyncResource.bind(task, 'RpcClient'),
  RenewingConnection,
  observe,
  ClassHints,
  reviver: defaultReviver,
};

/**
 * A client of any JSON-RPC server. It connects on first use.
 *
 * ```ts
 * const client = new RpcClient({ url: 'http://localhost:3000/rpc' });
 * const user = await client.call<User>('users.find', [7]);
 * ```
 */
export class RpcClient extends RpcBaseClient {
  constructor(options: RpcClientOptions) {
    super(options, node);
  }
}
