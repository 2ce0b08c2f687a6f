import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { connect as connectTls } from 'node:tls';
import { type RpcAuthorize, tcp, webSocket } from 'nestjs-jsonrpc';
import { onTestFinished, vi } from 'vitest';
import { WebSocket } from 'ws';
import { certificate } from '../client/certificate.js';
import { type Adapter, type AppSetup, freePort, request, startApp } from '../support/apps.js';

export const until = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 10_000, interval: 5 });

/** A client that knows nothing of the package: it sends text, and keeps what arrives. */
export class Peer {
  readonly inbox: string[] = [];
  isClosed = false;
  closeCode?: number;
  private wake = () => {};

  constructor(
    readonly write: (text: string) => void,
    /** The socket underneath: pause it to read slowly, destroy it to vanish. */
    readonly socket: Readable,
  ) {
    socket.on('error', () => {});
    onTestFinished(() => void socket.destroy());
  }

  arrived(text: string) {
    this.inbox.push(text);
    this.wake();
  }

  closed(code?: number) {
    this.isClosed = true;
    this.closeCode = code;
    this.wake();
  }

  send(message: unknown) {
    this.write(typeof message === 'string' ? message : JSON.stringify(message));
  }

  async nextText(): Promise<string> {
    while (this.inbox.length === 0) {
      if (this.isClosed) throw new Error('The connection closed');
      await new Promise<void>((resolve) => (this.wake = resolve));
    }
    return this.inbox.shift()!;
  }

  async next(): Promise<any> {
    return JSON.parse(await this.nextText());
  }

  /** Sends a request, and gives the next message. */
  call(method: string, params?: unknown, id: unknown = 1) {
    this.send(request(method, params, id));
    return this.next();
  }
}

export async function webSocketPeer(url: string, options?: WebSocket.ClientOptions) {
  const ws = new WebSocket(url.replace(/^http/, 'ws'), options);
  let peer!: Peer;
  // The listeners are in place before the socket opens, since the server may speak first.
  ws.on('upgrade', (response) => (peer = new Peer((text) => ws.send(text), response.socket)));
  ws.on('message', (bytes: Buffer) => peer.arrived(bytes.toString()));
  await once(ws, 'open');
  ws.on('close', (code) => peer.closed(code));
  ws.on('error', () => {});
  return peer;
}

export function streamPeer(input: Readable, output: Writable, framing: 'newline' | 'content-length' = 'newline') {
  const wrap = (text: string) =>
    framing === 'newline' ? `${text}\n` : `Content-Length: ${Buffer.byteLength(text)}\r\n\r\n${text}`;
  const peer = new Peer((text) => output.write(wrap(text)), input);
  let rest = Buffer.alloc(0);
  input.on('data', (chunk: Buffer) => {
    rest = Buffer.concat([rest, chunk]);
    for (;;) {
      const header =
        framing === 'newline' ? undefined : /^Content-Length: (\d+)\r\n\r\n/.exec(rest.toString('latin1', 0, 40));
      const start = header?.[0].length ?? 0;
      const end = framing === 'newline' ? rest.indexOf('\n') : header ? start + Number(header[1]) : -1;
      if (end < 0 || end > rest.length) return;
      peer.arrived(rest.toString('utf8', start, end));
      rest = rest.subarray(header ? end : end + 1);
    }
  });
  input.on('close', () => peer.closed());
  return peer;
}

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'rpc-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export const WIRES = [
  'ws on express',
  'ws on fastify',
  'ws on node',
  'tcp',
  'tcp with content-length',
  'tls',
  'unix',
] as const;
export type Wire = (typeof WIRES)[number];

/** Starts an app with one connection transport, and gives a way to connect to it. */
export async function startOn(wire: Wire, { authorize, ...setup }: AppSetup & { authorize?: RpcAuthorize }) {
  if (wire.startsWith('ws')) {
    const adapter = wire.split(' ')[2] as Adapter;
    const app = await startApp({ ...setup, adapter, rpc: { ...setup.rpc, transports: [webSocket({ authorize })] } });
    return { app, connect: () => webSocketPeer(app.url) };
  }
  const framing = wire === 'tcp with content-length' ? 'content-length' : 'newline';
  const address =
    wire === 'unix' ? { path: join(scratchFolder(), 'rpc.sock') } : { port: await freePort(), host: '127.0.0.1' };
  const tls = wire === 'tls' ? certificate('server') : undefined;
  const app = await startApp({
    ...setup,
    rpc: { ...setup.rpc, transports: [tcp({ ...address, tls, framing, authorize })] },
  });
  return {
    app,
    async connect() {
      const socket = tls ? connectTls({ ...address, ca: tls.cert }) : connect(address as never);
      await once(socket, tls ? 'secureConnect' : 'connect');
      return streamPeer(socket, socket, framing);
    },
  };
}
