import { once } from 'node:events';
import { createServer, type Server, type Socket } from 'node:net';
import { createServer as createTlsServer, type TlsOptions } from 'node:tls';
import { logServing, type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { logFailure } from '../../dispatch/log.js';
import { messageOf } from '../../protocol/errors.js';
import type { RpcFraming } from '../../protocol/framing.js';
import { checkOptions, isFunction, isObject, isText, type OptionRules } from '../../runtime/option-rules.js';
import { removeStaleSocket } from './stale-socket.js';
import { isFraming, StreamChannel } from './stream-channel.js';

/** Options of `tcp`. Give a `port` or a `path`. */
export interface RpcTcpOptions {
  port?: number;
  /** Default: `127.0.0.1`, so that only this machine can connect. */
  host?: string;
  /** A Unix socket. A file that a crashed process left is replaced; one that is in use stops the start. */
  path?: string;
  /** Serves TLS, with the options of Node's `tls.createServer`. */
  tls?: TlsOptions;
  /** Default: `'newline'`. Use `'json'` for clients that put nothing between their messages. */
  framing?: RpcFraming;
  /** Runs once for each connection, before any of its messages is read. */
  authorize?: RpcAuthorize;
}

const RULES: OptionRules<RpcTcpOptions> = {
  port: ['a port number', (value) => Number.isInteger(value) && (value as number) >= 0 && (value as number) < 65_536],
  host: isText,
  path: isText,
  tls: isObject,
  framing: isFraming,
  authorize: isFunction,
};

const KEEP_ALIVE_DELAY = 30_000;
const HTTP_VERBS = ['GET', 'POST', 'PUT', 'HEAD', 'DELETE', 'PATCH', 'OPTIONS', 'CONNECT', 'TRACE', 'PRI'].map(
  (verb) => `${verb} `,
);

/** Serves the endpoint's methods and subscriptions on a TCP port or a Unix socket, with or without TLS. */
export function tcp(options: RpcTcpOptions): RpcTransport {
  checkOptions('tcp()', options, RULES);
  if ((options.port === undefined) === (options.path === undefined)) {
    throw new TypeError('tcp() needs either a port or a path: tcp({ port: 4000 }) or tcp({ path: "/run/app.sock" }).');
  }
  return { name: 'tcp', attach: (endpoint) => new TcpListener(endpoint, options) };
}

class TcpListener implements AttachedTransport {
  private readonly server: Server;
  /** Every open socket, including those that are still in the TLS handshake or in `authorize`. */
  private readonly sockets = new Set<Socket>();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly options: RpcTcpOptions,
  ) {
    const settings = { allowHalfOpen: true, noDelay: true, keepAlive: true, keepAliveInitialDelay: KEEP_ALIVE_DELAY };
    const accept = (socket: Socket): void => void this.accept(socket);
    this.server = options.tls
      ? createTlsServer({ ...options.tls, ...settings }, accept)
      : createServer(settings, accept);
    this.server.on('tlsClientError', (_error, socket: Socket) => socket.destroy());
    this.server.on('connection', (socket: Socket) => {
      this.sockets.add(socket);
      socket.on('close', () => this.sockets.delete(socket));
    });
  }

  async listen(): Promise<void> {
    const { port, host = '127.0.0.1', path, tls, authorize } = this.options;
    try {
      if (path) await removeStaleSocket(path);
      await once(this.server.listen(path ? { path } : { port, host }), 'listening');
    } catch (cause) {
      const fix = `Stop what uses it, or choose another ${path ? 'path' : 'port'}.`;
      throw new Error(`tcp() cannot listen on ${path ?? `${host}:${port}`}: ${messageOf(cause)}. ${fix}`, { cause });
    }
    this.server.on('error', (error) => logFailure(this.endpoint.log, 'tcp() cannot accept a connection', error));
    const address = this.server.address()!;
    const where = typeof address === 'string' ? address : `${address.address}:${address.port}`;
    logServing(this.endpoint.log, `${tls ? 'TLS' : 'TCP'} at ${where}`, authorize);
  }

  stop(): void {
    this.server.close();
  }

  close(): void {
    for (const socket of this.sockets) socket.destroy();
  }

  private async accept(socket: Socket): Promise<void> {
    const { endpoint, options } = this;
    socket.on('error', () => socket.destroy());
    const channel = new StreamChannel(socket, socket, options.framing ?? 'newline');
    const request = endpoint.newRequest({ socket });
    const refusal = await endpoint.connections.admit(socket, () => runAuthorize(options.authorize, request, endpoint));
    if (socket.destroyed) return;
    if (refusal) channel.refuse(endpoint, refusal);
    else channel.serve(endpoint, 'tcp', request, refuseHttp());
  }
}

/** Any web page can make a browser post to a local port, and the body's lines would be read as calls. */
function refuseHttp(): (chunk: Buffer) => boolean {
  let start: string | undefined = '';
  return (chunk) => {
    if (start === undefined) return true;
    const text: string = start + chunk.toString('latin1', 0, 8);
    if (HTTP_VERBS.some((verb) => text.startsWith(verb))) return false;
    start = HTTP_VERBS.some((verb) => verb.startsWith(text)) ? text : undefined;
    return true;
  };
}
