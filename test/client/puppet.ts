import { mkdtempSync, rmSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { createServer as createTlsServer } from 'node:tls';
import type { RpcClientOptions } from 'nestjs-jsonrpc/client';
import type { Observable } from 'rxjs';
import { expect, onTestFinished, vi } from 'vitest';
import { WebSocketServer } from 'ws';
import { certificate } from './certificate.js';
import { clientOf, listen } from './servers.js';

const identity = certificate('server');
export const event = (subscription: unknown, result: unknown) => ({ method: 'any', params: { subscription, result } });
export const completion = (subscription: unknown, error?: object) => ({
  method: 'rpc.complete',
  params: { subscription, error },
});
export const until = (check: () => unknown) => vi.waitFor(check, { timeout: 10_000, interval: 5 });

/** A server whose side of the conversation the test plays by hand. */
export async function puppet(scheme: string, options: RpcClientOptions = {}) {
  const inbox: any[] = [];
  const state = { connections: 0, refusal: 0, upgrades: [] as unknown[] };
  let peer: { write(texts: (string | Buffer)[]): void; drop(): void; close?(code: number, reason: string): void };
  const onSocket = (socket: Socket) => {
    state.connections++;
    peer = {
      write: (texts) => socket.write(Buffer.concat(texts.flatMap((text) => [Buffer.from(text), Buffer.from('\n')]))),
      drop: () => socket.destroy(),
    };
    createInterface(socket)
      .on('line', (line) => inbox.push(JSON.parse(line)))
      .on('error', () => {});
  };
  let server;
  if (scheme.startsWith('ws')) {
    server = scheme === 'ws' ? createHttpServer() : createHttpsServer(identity);
    const verifyClient = ({ req }: any, done: any) =>
      done(state.upgrades.push(req.headers.authorization) && !state.refusal, state.refusal);
    new WebSocketServer({ server, verifyClient }).on('connection', (socket) => {
      state.connections++;
      peer = {
        write: (texts) => texts.forEach((text) => socket.send(text)),
        drop: () => socket.terminate(),
        close: (code, reason) => socket.close(code, reason),
      };
      socket.on('message', (data: Buffer) => inbox.push(JSON.parse(data.toString()))).on('error', () => {});
    });
  } else server = scheme === 'tls' ? createTlsServer(identity, onSocket) : createServer(onSocket);
  const folder = mkdtempSync(join(tmpdir(), 'rpc-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const port = await listen(server, scheme === 'unix' ? join(folder, 's') : 0);
  const url = scheme === 'unix' ? `unix://${folder}/s` : `${scheme}://127.0.0.1:${port}`;
  const tls = scheme === 'tls' || scheme === 'wss' ? { ca: identity.cert } : undefined;
  return {
    client: clientOf({ url, tls, reconnect: { delay: 5, maxDelay: 20 }, ...options }),
    state,
    next: () => until(() => expect(inbox).not.toEqual([])).then(() => inbox.shift()),
    send: (...messages: unknown[]) =>
      peer.write(
        messages.map((each) => (typeof each === 'string' || each instanceof Buffer ? each : JSON.stringify(each))),
      ),
    drop: () => peer.drop(),
    closeWith: (code: number, reason: string) => peer.close!(code, reason),
  };
}

/** Subscribes, and keeps all that comes of it. */
export function watch<Value>(source: Observable<Value>) {
  const seen = { values: [] as Value[], error: undefined as any, isComplete: false, leave: () => held.unsubscribe() };
  const held = source.subscribe({
    next: (value) => seen.values.push(value),
    error: (error) => (seen.error = error),
    complete: () => (seen.isComplete = true),
  });
  return seen;
}
