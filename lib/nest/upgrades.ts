import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';

type Upgrade = (request: IncomingMessage, socket: Socket, head: Buffer) => void;

/** The listeners of this package, one for each endpoint. */
const OURS = new WeakSet<object>();

/**
 * Takes the WebSocket upgrades to some paths before any listener sees them, until the returned function is called.
 * A listener would not do: the app's gateways have their own, and destroy upgrades to paths that they do not know.
 */
export function claimUpgrades(server: Server, matches: (url: string) => boolean, onUpgrade: Upgrade): () => void {
  let isClaimed = true;
  const emit = server.emit.bind(server) as (event: string, ...args: unknown[]) => boolean;
  server.emit = ((event: string, ...args: unknown[]): boolean => {
    if (event !== 'upgrade' || !isClaimed) return emit(event, ...args);
    const [request, socket, head] = args as Parameters<Upgrade>;
    if (!isWebSocket(request) || !matches(request.url!)) return emit(event, ...args);
    onUpgrade(request, socket, head);
    return true;
  }) as Server['emit'];

  // Node reports upgrades only while something listens for them.
  const unclaimed: Upgrade = (request, socket, head) => {
    const listeners = server.listeners('upgrade');
    const isAlone = listeners.every((listener) => OURS.has(listener));
    if (isAlone && listeners[0] === unclaimed) serveAsPlainHttp(server, request, socket, head);
  };
  OURS.add(unclaimed);
  server.on('upgrade', unclaimed);
  return () => {
    isClaimed = false;
    server.off('upgrade', unclaimed);
  };
}

function isWebSocket({ headers }: IncomingMessage): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket';
}

/**
 * Without a listener, Node ignores an `Upgrade` header and serves the request. Java's HTTP client counts on that, as it
 * offers HTTP/2 with every request. So the request is put back on the socket without the offer, and read again.
 */
function serveAsPlainHttp(server: Server, request: IncomingMessage, socket: Socket, head: Buffer): void {
  const lines = [`${request.method} ${request.url} HTTP/${request.httpVersion}`];
  for (let index = 0; index < request.rawHeaders.length; index += 2) {
    const [name, value] = request.rawHeaders.slice(index, index + 2);
    if (name.toLowerCase() !== 'upgrade') lines.push(`${name}: ${value}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), head]));
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
}
