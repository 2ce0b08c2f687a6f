import { type IncomingMessage, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import { type WebSocket, WebSocketServer } from 'ws';
import { isAuthorized, logServing, type RpcAuthorize } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { PlainRequest } from '../../dispatch/request.js';
import { claimUpgrades } from '../../nest/upgrades.js';
import { RpcError } from '../../protocol/errors.js';
import { frameCap } from '../../protocol/framing.js';
import {
  checkOptions,
  either,
  isDuration,
  isFunction,
  isList,
  oneOf,
  type OptionRules,
} from '../../runtime/option-rules.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { WebSocketChannel } from './websocket-channel.js';

/** Options of `webSocket`. */
export interface RpcWebSocketOptions {
  /** Other sites whose pages may connect, such as `'https://app.example.com'`; `'*'` is any. Default: none. */
  origins?: readonly (string | RegExp)[];
  /** Milliseconds between pings. A client that has been silent for a whole interval is dropped. Default: 30,000. */
  pingInterval?: number;
  /** Runs on the upgrade request, in place of the middleware that does not. */
  authorize?: RpcAuthorize;
}

const RULES: OptionRules<RpcWebSocketOptions> = {
  origins: isList([
    "an origin such as 'https://app.example.com', a RegExp or '*'",
    (value) => value instanceof RegExp || value === '*' || (typeof value === 'string' && URL.canParse(value)),
  ]),
  pingInterval: either(isDuration, oneOf(0)),
  authorize: isFunction,
};

/** Serves the endpoint's methods and subscriptions over WebSocket, at its own path and port. */
export function webSocket(options: RpcWebSocketOptions = {}): RpcTransport {
  checkOptions('webSocket()', options, RULES);
  return { name: 'websocket', attach: (endpoint) => new WebSocketListener(endpoint, options) };
}

class WebSocketListener implements AttachedTransport {
  private readonly channels = new Set<WebSocketChannel>();
  /** Sockets whose `authorize` has not answered yet. */
  private readonly waiting = new Set<Socket>();
  private readonly server: WebSocketServer;
  private readonly paths: string[];
  private heartbeat: NodeJS.Timeout | undefined;
  private release: (() => void) | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly options: RpcWebSocketOptions,
  ) {
    if (!endpoint.http || endpoint.path === false) {
      throw new Error(
        "webSocket() shares the endpoint's HTTP path and port. Give the endpoint a path and the app an HTTP server, or use tcp().",
      );
    }
    this.paths = endpoint.http.resolve(endpoint.path);
    const { maxRequestBytes } = endpoint.limits;
    // ws keeps its cap in 32 bits, and takes 0 for none.
    const maxPayload = maxRequestBytes < 2 ** 29 ? frameCap(maxRequestBytes) : 0;
    this.server = new WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload,
      skipUTF8Validation: true,
      WebSocket: WebSocketChannel.Socket,
    });
  }

  listen(): void {
    const { http, log } = this.endpoint;
    const { pingInterval = 30_000, authorize } = this.options;
    this.release = claimUpgrades(http!.server, http!.matcher(this.paths), (request, socket, head) => {
      void this.upgrade(request, socket, head);
    });
    if (pingInterval > 0 && pingInterval <= MAX_DELAY) {
      this.heartbeat = setInterval(() => this.channels.forEach((channel) => channel.ping()), pingInterval).unref();
    }
    logServing(log, `WebSocket at ${this.paths.join(', ')}`, authorize);
  }

  close(): void {
    clearInterval(this.heartbeat);
    this.release?.();
    for (const socket of this.waiting) socket.destroy();
  }

  private async upgrade(upgrade: IncomingMessage, socket: Socket, head: Buffer): Promise<void> {
    const { connections, log } = this.endpoint;
    socket.on('error', destroy);
    const { origin, host } = upgrade.headers;
    if (origin !== undefined && !this.allows(origin, host)) {
      return this.refuse(socket, 403, new RpcError(403, 'This origin is not listed in webSocket({ origins })'));
    }

    const request = new PlainRequest({ headers: upgrade.headers, url: upgrade.url, socket });
    if (!connections.refusal()) {
      this.waiting.add(socket);
      const isAllowed = await isAuthorized(this.options.authorize, request, log);
      this.waiting.delete(socket);
      if (!isAllowed) return this.refuse(socket, 401, new RpcError(401, 'Unauthorized'));
    }
    const refusal = connections.refusal();
    if (refusal) return this.refuse(socket, 503, refusal);
    this.server.handleUpgrade(upgrade, socket, head, (client) => this.connect(client, socket, request));
  }

  private connect(client: WebSocket, socket: Socket, request: PlainRequest): void {
    const { connections, reader } = this.endpoint;
    const channel = new WebSocketChannel(client, socket, this.endpoint);
    const connection = connections.open(channel, 'websocket', request);
    this.channels.add(channel);
    client.on('message', (bytes: Buffer) => connection.receive(reader.decode(bytes)));
    client.on('close', () => {
      this.channels.delete(channel);
      connection.closed();
    });
  }

  /** A browser sends its cookies with an upgrade to any site, and no CORS check applies. */
  private allows(origin: string, host: string | undefined): boolean {
    const isListed = this.options.origins?.some((allowed) =>
      typeof allowed === 'string' ? allowed === '*' || sameOrigin(allowed, origin) : origin.search(allowed) >= 0,
    );
    // Behind a proxy that ends TLS, the scheme is not known here.
    return isListed || (/^https?:/.test(origin) && sameOrigin(`${origin.split(':')[0]}://${host}`, origin));
  }

  private refuse(socket: Socket, status: number, error: RpcError): void {
    const body = this.endpoint.writer.refusal(error);
    const headers = `Connection: close\r\nContent-Type: application/json\r\nContent-Length: ${Buffer.byteLength(body)}`;
    socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\n${headers}\r\n\r\n${body}`, () => socket.destroy());
  }
}

function sameOrigin(first: string, second: string): boolean {
  if (!URL.canParse(first) || !URL.canParse(second)) return false;
  const [one, other] = [new URL(first), new URL(second)];
  return one.protocol === other.protocol && one.host === other.host;
}

function destroy(this: Socket): void {
  this.destroy();
}
