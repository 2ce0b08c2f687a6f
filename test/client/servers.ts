import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Server, Socket } from 'node:net';
import { RpcClient, type RpcClientOptions } from 'nestjs-jsonrpc/client';
import { onTestFinished } from 'vitest';

export interface Seen {
  body: any;
  text: string;
  url: string;
  headers: IncomingHttpHeaders;
  socket: Socket;
}

/** Listens on a free port, or on a socket file, until the test ends. */
export async function listen(server: Server, where: number | string = 0): Promise<number> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  if (typeof where === 'string') server.listen(where);
  else server.listen(where, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return (server.address() as AddressInfo).port;
}

export const ok = (request: any, result: unknown) => ({ jsonrpc: '2.0', id: request.id, result });
export const failed = (request: any, code: number, data?: unknown) => ({
  jsonrpc: '2.0',
  id: request.id,
  error: { code, message: `failed with ${code}`, data },
});

/** Answers each call with its params. */
export function echo(body: any): unknown {
  if (!Array.isArray(body)) return 'id' in body ? ok(body, body.params ?? null) : '';
  return body.map(echo).filter(Boolean);
}

type Respond = (body: any, response: ServerResponse, seen: Seen[]) => unknown;

/** Sends what `respond` returns: text and bytes as they are, `undefined` not at all, and anything else as JSON. */
export function scripted(respond: Respond, seen: Seen[] = []) {
  return async (request: IncomingMessage, response: ServerResponse) => {
    const text = Buffer.concat(await request.toArray()).toString();
    const body = JSON.parse(text);
    seen.push({ body, text, url: request.url!, headers: request.headers, socket: request.socket });
    const reply = await respond(body, response, seen);
    if (reply === undefined) return;
    response.end(typeof reply === 'string' || reply instanceof Buffer ? reply : JSON.stringify(reply));
  };
}

export async function httpServer(respond: Respond = echo) {
  const seen: Seen[] = [];
  const port = await listen(createServer(scripted(respond, seen)));
  return { seen, port, url: `http://127.0.0.1:${port}/rpc` };
}

export function clientOf(options: RpcClientOptions): RpcClient {
  const client = new RpcClient(options);
  onTestFinished(() => client.close());
  return client;
}

export async function httpPair(respond: Respond = echo, options: RpcClientOptions = {}) {
  const server = await httpServer(respond);
  return { ...server, client: clientOf({ url: server.url, ...options }) };
}

/** A port that was free a moment ago, and that nothing listens on. */
export async function closedPort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}

export function failureOf(promise: Promise<unknown>): Promise<any> {
  return promise.then(
    (value) => Promise.reject(new Error(`Resolved to ${JSON.stringify(value)}`)),
    (error) => error,
  );
}

/** Each result of a batch, or its error's code or name. */
export function outcomes(results: PromiseSettledResult<unknown>[]): unknown[] {
  return results.map((each) => (each.status === 'fulfilled' ? each.value : (each.reason.code ?? each.reason.name)));
}
