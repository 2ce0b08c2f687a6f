import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { tcp, webSocket } from 'nestjs-jsonrpc';
import { Peer, streamPeer, webSocketPeer } from '../connections/peers.js';
import { type AppSetup, freePort, startApp } from '../support/apps.js';

export const TRANSPORTS = ['http', 'websocket', 'tcp'] as const;
export type Transport = (typeof TRANSPORTS)[number];

export const KiB = 1024;
export const MiB = 1024 * KiB;

/** Starts an app that serves all three transports, and gives a way to connect by each. */
export async function startOnAll(setup: AppSetup) {
  const port = await freePort();
  const app = await startApp({ ...setup, rpc: { ...setup.rpc, transports: [webSocket(), tcp({ port })] } });
  return {
    app,
    connect: async (transport: Transport): Promise<Peer> => {
      if (transport === 'http') return httpPeer(app.port);
      if (transport === 'websocket') return webSocketPeer(app.url);
      const socket = await openSocket(port);
      return streamPeer(socket, socket);
    },
  };
}

/** Posts each message on one socket, so that a test can stop reading or hang up as it does on a connection. */
export async function httpPeer(port: number) {
  const socket = await openSocket(port);
  const peer = Object.assign(new Peer((text) => socket.write(framed('http', text)), socket), { lastHead: '' });
  let received = '';
  let bodyLength: number | undefined;
  socket.setEncoding('latin1').on('data', (chunk: string) => {
    received += chunk;
    if (bodyLength === undefined) {
      const end = received.indexOf('\r\n\r\n');
      if (end < 0) return;
      [peer.lastHead, received] = [received.slice(0, end), received.slice(end + 4)];
      bodyLength = Number(/^content-length: (\d+)/im.exec(peer.lastHead)?.[1] ?? 0);
    }
    if (received.length < bodyLength) return;
    peer.arrived(received);
    [received, bodyLength] = ['', undefined];
  });
  socket.on('close', () => peer.closed());
  return peer;
}

/** The bytes of one message on the wire. */
export function framed(transport: Transport, text: string): Buffer {
  if (transport === 'websocket') return webSocketFrame(text, true);
  if (transport === 'tcp') return Buffer.from(`${text}\n`);
  const head = `POST /rpc HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json`;
  return Buffer.from(`${head}\r\nContent-Length: ${Buffer.byteLength(text)}\r\n\r\n${text}`);
}

/** A client's text frame of over 64 KiB (RFC 6455, 5.2). Its mask is zero, which leaves the payload as it is. */
export function webSocketFrame(text: string, isFinal: boolean): Buffer {
  const header = Buffer.alloc(14);
  header.set([isFinal ? 0x81 : 0x01, 0xff]);
  header.writeBigUInt64BE(BigInt(Buffer.byteLength(text)), 2);
  return Buffer.concat([header, Buffer.from(text)]);
}

/** Writes past the peer's own framing. Resolves once the system has the bytes. */
export function writeRaw(peer: Peer, bytes: Buffer | string): Promise<unknown> {
  return new Promise((resolve) => (peer.socket as Socket).write(bytes, resolve));
}

/** Resets the connection. After an orderly end, a TCP server could not tell that nobody reads its replies. */
export function hangUp(peer: Peer): void {
  (peer.socket as Socket).resetAndDestroy();
}

/** Sends the first half of a message. The returned function sends the rest. */
export async function sendHalf(peer: Peer, transport: Transport, message: unknown) {
  const bytes = framed(transport, JSON.stringify(message));
  await writeRaw(peer, bytes.subarray(0, bytes.length >> 1));
  return () => writeRaw(peer, bytes.subarray(bytes.length >> 1));
}

async function openSocket(port: number): Promise<Socket> {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  return socket;
}
