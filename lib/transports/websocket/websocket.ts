import { type IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
// Under Jest's jsdom, ws has no named exports, and importing one would keep the whole package from loading.
import * as ws from 'ws';
import { logServing, type RpcAuthorize } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { logFailure } from '../../dispatch/log.js';
import { claimUpgrades } from '../../nest/upgrades.js';
import { frameCap } from '../../protocol/framing.js';
import { startHeartbeat } from '../../runtime/heartbeat.js';
import {
  checkOptions,
  either,
  isBoolean,
  isDuration,
  isFunction,
  isList,
  oneOf,
  type OptionRules,
} from '../../runtime/option-rules.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { type AdmittedUpgrade, Handshakes } from './handshakes.js';
import { WebSocketChannel } from './websocket-channel.js';

/** Options of `webSocket`. */
export interface RpcWebSocketOptions {
  /** Other sites whose pages may connect, such as `'https://app.example.com'`; `'*'` is any. Default: none. */
  origins?: readonly (string | RegExp)[];
  /** Milliseconds between pings. A client that has been silent for a whole interval is dropped. Default: 30,000. */
  pingInterval?: number;
  /**
   * With `true`, the upgrade first passes the app's middleware for the endpoint's path, as a POST. Middleware that answers
   * refuses it, and each call sees what middleware sets, such as a session. With `false`, the start does not warn of it.
   */
  middleware?: boolean;
  /** Runs on the upgrade request, after any middleware. */
  authorize?: RpcAuthorize;
}

const RULES: OptionRules<RpcWebSocketOptions> = {
  origins: isList([
    "an origin such as 'https://app.example.com', a RegExp or '*'",
    (value) => value instanceof RegExp || value === '*' || (typeof value === 'string' && URL.canParse(value)),
  ]),
  pingInterval: either(isDuration, oneOf(0)),
  middleware: isBoolean,
  authorize: isFunction,
};

/** Serves the endpoint's methods and subscriptions over WebSocket, at its own path and port. */
export function webSocket(options: RpcWebSocketOptions = {}): RpcTransport {
  checkOptions('webSocket()', options, RULES);
  return { name: 'websocket', attach: (endpoint) => new WebSocketListener(endpoint, options) };
}

class WebSocketListener implements AttachedTransport {
  private readonly channels = new Set<WebSocketChannel>();
  /** The header lines that middleware has added to the answer to an upgrade. */
  private readonly addedHeaders = new WeakMap<IncomingMessage, string[]>();
  private readonly handshakes: Handshakes;
  private readonly skippedMiddleware: string[];
  private readonly server: ws.WebSocketServer;
  private readonly paths: string[];
  private stopHeartbeat: (() => void) | undefined;
  private release: (() => void) | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly options: RpcWebSocketOptions,
  ) {
    if (!endpoint.http || endpoint.path === false) {
      throw new Error(
        "webSocket() shares the endpoint's HTTP path and port. Give the endpoint a path and the app an HTTP server, or use tcp(). In a test, call createNestApplication() on the testing module.",
      );
    }
    this.paths = endpoint.http.resolve(endpoint.path);
    this.handshakes = new Handshakes(endpoint, endpoint.path, options);
    // This is asked now, because what is added later, such as Nest's handler for unknown paths, comes after the route.
    this.skippedMiddleware = options.middleware === undefined ? endpoint.http.middlewareAt(endpoint.path) : [];
    const { maxRequestBytes } = endpoint.limits;
    // ws keeps its cap in 32 bits, and takes 0 for none.
    const maxPayload = maxRequestBytes < 2 ** 29 ? frameCap(maxRequestBytes) : 0;
    this.server = new ws.WebSocketServer({
      noServer: true,
      clientTracking: false,
      maxPayload,
      skipUTF8Validation: true,
      autoPong: false,
      WebSocket: WebSocketChannel.Socket,
    });
    this.server.on('headers', (headers, upgrade) => headers.push(...(this.addedHeaders.get(upgrade) ?? [])));
  }

  listen(): void {
    const { http, log } = this.endpoint;
    const { pingInterval = 30_000, middleware, authorize } = this.options;
    this.release = claimUpgrades(http!.server, http!.matcher(this.paths), (request, socket, head) => {
      this.upgrade(request, socket, head).catch((error: unknown) => {
        logFailure(log, 'A WebSocket upgrade failed', error);
        socket.destroy();
      });
    });
    if (pingInterval > 0 && pingInterval <= MAX_DELAY) {
      this.stopHeartbeat = startHeartbeat(pingInterval, () => this.channels.forEach((channel) => channel.ping()));
    }
    const what = `WebSocket at ${this.paths.join(', ')}`;
    if (middleware) return log.log(`Serving ${what}, behind the endpoint's middleware`);
    logServing(log, what, authorize);
    const skipped = this.skippedMiddleware;
    if (skipped.length === 0) return;
    log.warn(
      `The ${what} does not pass the app's middleware (${skipped.join(', ')}). ` +
        'Run it on each upgrade with webSocket({ middleware: true }), or say that it is not needed with { middleware: false }.',
    );
  }

  close(): void {
    this.stopHeartbeat?.();
    this.release?.();
  }

  private async upgrade(upgrade: IncomingMessage, socket: Socket, head: Buffer): Promise<void> {
    socket.on('error', destroy);
    // Middleware that is bound to POST must not be skipped, and to guards every call is a POST. Only ws needs the GET.
    const { method } = upgrade;
    upgrade.method = 'POST';
    const admitted = await this.handshakes.decide(upgrade);
    if (!admitted) return;
    this.addedHeaders.set(upgrade, admitted.headers);
    upgrade.method = method;
    this.server.handleUpgrade(upgrade, socket, head, (client) => {
      upgrade.method = 'POST';
      this.connect(client, socket, admitted);
    });
  }

  private connect(client: ws.WebSocket, socket: Socket, { request, context }: AdmittedUpgrade): void {
    const { connections } = this.endpoint;
    const channel = new WebSocketChannel(client, socket, context, this.endpoint);
    const connection = connections.open(channel, 'websocket', request);
    this.channels.add(channel);
    client.on('message', (bytes: Buffer) => connection.receive(bytes));
    socket.on('data', () => {
      connection.chunkRead(channel.partialBytes);
      channel.dropIfUnwanted();
    });
    client.on('close', (code, reason) => {
      this.channels.delete(channel);
      connection.closed({ code, reason: reason.toString() });
    });
  }
}

function destroy(this: Socket): void {
  this.destroy();
}
