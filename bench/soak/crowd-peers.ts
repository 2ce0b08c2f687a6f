import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export const WIRES = ['http', 'websocket', 'tcp'] as const;
export type Wire = (typeof WIRES)[number];

export interface Address {
  port: number;
  socketPath: string;
}

const UPGRADE =
  'Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==';

/** A caller that writes the wire's bytes itself, so that a thousand can share one message and cost this process little. */
export class RawCaller {
  private constructor(
    readonly wire: Wire,
    readonly socket: Socket,
  ) {}

  static async connect(wire: Wire, { port, socketPath }: Address): Promise<RawCaller> {
    const socket = (wire === 'tcp' ? connect(socketPath) : connect(port, '127.0.0.1')).on('error', () => {});
    const failure = await once(socket.setNoDelay(), 'connect').then(
      () => undefined,
      (error: NodeJS.ErrnoException) => error,
    );
    // A Unix socket whose queue is full says so, where TCP tries again by itself.
    if (failure?.code === 'EAGAIN') return sleep(10).then(() => RawCaller.connect(wire, { port, socketPath }));
    if (failure) throw failure;
    if (wire === 'websocket') {
      socket.write(`GET /rpc HTTP/1.1\r\nHost: localhost\r\n${UPGRADE}\r\n\r\n`);
      await once(socket, 'data');
    }
    return new RawCaller(wire, socket.pause());
  }

  /** With `sent`, the message is announced whole, and stops after so many bytes. */
  send(body: Buffer, { sent = body.length, isGzip = false, isStream = false } = {}): void {
    const { socket, wire } = this;
    socket.cork();
    socket.write(headOf(wire, body.length, isGzip, isStream));
    socket.write(body.subarray(0, sent));
    if (wire === 'tcp' && sent === body.length) socket.write('\n');
    socket.uncork();
  }

  /** Reads the next reply to its end, and gives "result", its first error code, or "lost". */
  outcome(): Promise<string> {
    const { socket } = this;
    return new Promise((resolve) => {
      let [head, left] = [Buffer.alloc(0), undefined as number | undefined];
      const end = (outcome: string): void => {
        socket.off('data', onData).off('close', onClose).pause();
        resolve(outcome);
      };
      const onClose = (): void => end('lost');
      const onData = (chunk: Buffer): void => {
        if (head.length < 512) head = Buffer.concat([head, chunk.subarray(0, 512)]);
        left = (left ?? lengthOf(this.wire, head)) - chunk.length;
        if (left > 0 && !(this.wire === 'tcp' && chunk.includes(10))) return;
        end(/"code":(-?\d+)/.exec(head.toString('latin1'))?.[1] ?? 'result');
      };
      socket.on('data', onData).on('close', onClose).resume();
    });
  }
}

export function headOf(wire: Wire, length: number, isGzip = false, isStream = false): Buffer {
  if (wire === 'tcp') return Buffer.alloc(0);
  if (wire === 'http') {
    const encoding = isGzip ? 'Content-Encoding: gzip\r\n' : '';
    const accept = isStream ? 'Accept: text/event-stream\r\n' : '';
    return Buffer.from(
      `POST /rpc HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n${encoding}${accept}Content-Length: ${length}\r\n\r\n`,
    );
  }
  // A mask of zeros leaves the payload as it is.
  if (length < 126) return Buffer.from([0x81, 0x80 | length, 0, 0, 0, 0]);
  const head = Buffer.from([0x81, 0xff, ...Array<number>(12).fill(0)]);
  head.writeUInt32BE(length, 6);
  return head;
}

/** The length of a reply on the wire, from its first bytes. */
function lengthOf(wire: Wire, head: Buffer): number {
  if (wire === 'tcp') return Infinity;
  if (wire === 'http')
    return head.indexOf('\r\n\r\n') + 4 + Number(/content-length: (\d+)/i.exec(head.toString('latin1'))?.[1]);
  return head[1] < 126 ? 2 + head[1] : head[1] === 126 ? 4 + head.readUInt16BE(2) : 10 + head.readUInt32BE(6);
}
