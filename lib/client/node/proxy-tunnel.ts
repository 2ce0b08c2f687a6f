import type { Duplex } from 'node:stream';
import type { Dispatcher } from 'undici';

/** A proxy does not open tunnels to a plain HTTP server. It may still relay that server's requests. */
export class TunnelRefusedError extends Error {}

/** These ask for credentials or for patience, which relaying would need too. */
const NO_REFUSALS = [407, 408, 429];
const NOT_IMPLEMENTED = 501;
const HANG_UPS = ['UND_ERR_SOCKET', 'ECONNRESET'];

/** Sends CONNECT to a proxy, and resolves to its answer. Where `mayRelay`, a refusal is a `TunnelRefusedError`. */
export function openTunnel(
  proxy: Dispatcher,
  request: Dispatcher.DispatchOptions,
  mayRelay: boolean,
): Promise<{ statusCode: number; socket: Duplex }> {
  return new Promise((resolve, reject) => {
    let isAsked = false;
    proxy.dispatch(
      { ...request, method: 'CONNECT' },
      {
        onRequestStart: () => void (isAsked = true),
        onRequestUpgrade(_, statusCode, _headers, socket) {
          if (!mayRelay || !isRefusal(statusCode)) return resolve({ statusCode, socket });
          socket.on('error', () => {}).destroy();
          reject(new TunnelRefusedError(`The proxy refused a tunnel (HTTP ${statusCode})`));
        },
        onResponseError(_, error: NodeJS.ErrnoException) {
          // A proxy that does not know CONNECT may just hang up, as Node's own server does.
          const isHangUp = mayRelay && isAsked && HANG_UPS.includes(error.code!);
          reject(isHangUp ? new TunnelRefusedError('The proxy refused a tunnel', { cause: error }) : error);
        },
      },
    );
  });
}

/** Any other failure, such as 502, says that the proxy tried and could not reach the server. */
function isRefusal(status: number): boolean {
  return status === NOT_IMPLEMENTED || (status >= 400 && status < 500 && !NO_REFUSALS.includes(status));
}
