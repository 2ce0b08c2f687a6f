import { once } from 'node:events';
import { connect, type Socket } from 'node:net';

const HANDSHAKE =
  'GET /rpc HTTP/1.1\r\nHost: 127.0.0.1\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n' +
  'Sec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n';
const TEXT = 1;
const PING = 9;
const PONG = 10;
const MASK = [0x37, 0xfa, 0x21, 0x3d];
const shared = Buffer.alloc(256 * 1024);

/** A frame of fewer than 126 bytes. */
export function textFrame(message: unknown, opcode = TEXT): Buffer {
  const payload = Buffer.from(message === undefined ? '' : JSON.stringify(message));
  return Buffer.from([
    0x80 | opcode,
    0x80 | payload.length,
    ...MASK,
    ...payload.map((byte, index) => byte ^ MASK[index % 4]),
  ]);
}

/** Counts frames and parses none, so that the server, and not this client, sets the pace. */
export class RawWebSocket {
  onFrames: (count: number) => void = () => {};
  private onText: ((text: string) => void) | undefined;
  private rest: Buffer | undefined;
  private isOpen = false;
  readonly socket: Socket;

  private constructor(port: number) {
    const callback = (length: number): boolean => (this.read(shared.subarray(0, length)), true);
    this.socket = connect({ port, host: '127.0.0.1', noDelay: true, onread: { buffer: shared, callback } });
  }

  static async open(port: number): Promise<RawWebSocket> {
    const peer = new RawWebSocket(port);
    peer.socket.write(HANDSHAKE);
    await once(peer.socket, 'upgraded');
    return peer;
  }

  nextText(): Promise<string> {
    return new Promise((resolve) => (this.onText = resolve));
  }

  call(method: string, params: unknown[]): Promise<string> {
    this.socket.write(textFrame({ jsonrpc: '2.0', id: 1, method, params }));
    return this.nextText();
  }

  private read(chunk: Buffer): void {
    if (!this.isOpen) return void (this.isOpen = this.socket.emit('upgraded'));
    const bytes = this.rest ? Buffer.concat([this.rest, chunk]) : chunk;
    let [at, count] = [0, 0];
    while (at + 2 <= bytes.length) {
      const start = at + (bytes[at + 1] === 126 ? 4 : 2);
      if (start > bytes.length) break;
      const end = start + (bytes[at + 1] === 126 ? bytes.readUInt16BE(at + 2) : bytes[at + 1]);
      if (end > bytes.length) break;
      if ((bytes[at] & 15) === PING) {
        this.socket.write(textFrame(undefined, PONG));
      } else {
        count++;
        this.onText?.(bytes.toString('utf8', start, end));
        this.onText = undefined;
      }
      at = end;
    }
    this.rest = at < bytes.length ? Buffer.from(bytes.subarray(at)) : undefined;
    this.onFrames(count);
  }
}
