import type { AsyncResource } from 'node:async_hooks';
import type { Socket } from 'node:net';
// Under Jest's jsdom, ws has no named exports, and importing one would keep the whole package from loading.
import WebSocket from 'ws';
import type { Channel } from '../../dispatch/connections/outbox.js';
import type { DispatchParts } from '../../dispatch/dispatch-parts.js';
import { limitError } from '../../dispatch/limits.js';
import { FREE_INTAKE } from '../../dispatch/memory/intake.js';

const NORMAL = 1000;
const GOING_AWAY = 1001;
const TOO_BIG = 1009;
/** The milliseconds that a client whose message was given up gets to read why. */
const LINGER = 2000;
/** The first byte of a frame that holds a whole text message. */
const WHOLE_TEXT = '\x81';

/** ws closes by itself on a message over its limit. This class first sends a JSON-RPC error that says why. */
class ExplainingWebSocket extends WebSocket {
  channel: WebSocketChannel | undefined;

  override close(code?: number, reason?: string | Buffer): void {
    if (code === TOO_BIG && reason === undefined) this.channel?.refuseTooBig();
    super.close(code, reason);
  }
}

export class WebSocketChannel implements Channel {
  static readonly Socket = ExplainingWebSocket as typeof WebSocket;
  private isClosing = false;
  private readAtPing = -1;
  private writtenAtPing = 0;
  private wasBehind = false;

  constructor(
    private readonly webSocket: WebSocket,
    readonly output: Socket,
    readonly context: AsyncResource | undefined,
    private readonly parts: Pick<DispatchParts, 'limits' | 'running' | 'writer'>,
  ) {
    (webSocket as ExplainingWebSocket).channel = this;
    // ws closes the connection after any error, and that is all there is to do.
    webSocket.on('error', ignore);
    // A client that pings and never reads must not fill the heap with pongs. RFC 6455 lets all but the last go unanswered.
    webSocket.on('ping', (data) => output.writableNeedDrain || webSocket.pong(data));
  }

  /** The bytes that ws holds of a message that is not complete. It has no public way to ask. */
  get partialBytes(): number {
    const { _receiver: receiver } = this.webSocket as unknown as {
      _receiver: { _bufferedBytes: number; _messageLength: number };
    };
    return receiver._bufferedBytes + receiver._messageLength;
  }

  /**
   * While it closes, ws goes on collecting messages, which no budget counts any more. So the rest is read past it. To
   * destroy the socket at once would reset the connection, and lose the refusal of a client that still writes.
   */
  dropIfUnwanted(): void {
    if (!this.isClosing || this.partialBytes <= FREE_INTAKE || this.output.listenerCount('data') === 0) return;
    this.output.removeAllListeners('data').resume().end();
    setTimeout(() => this.destroy(), LINGER).unref();
  }

  send(text: string): void {
    if (this.webSocket.readyState !== WebSocket.OPEN) return;
    const { length } = text;
    if (length > 0xffff || Buffer.byteLength(text) !== length) return this.webSocket.send(text);
    // Short ASCII is framed here (RFC 6455, 5.2): one string costs less to write than ws's header and payload apart.
    // Without compression ws queues nothing, so this cannot overtake a frame of its own.
    const size = length < 126 ? String.fromCharCode(length) : String.fromCharCode(126, length >> 8, length & 0xff);
    this.output.write(WHOLE_TEXT + size + text, 'latin1');
  }

  pause(): void {
    this.webSocket.pause();
  }

  resume(): void {
    this.webSocket.resume();
  }

  close(): void {
    this.isClosing = true;
    this.webSocket.resume();
    this.webSocket.close(this.parts.running.closing ? GOING_AWAY : NORMAL);
    setImmediate(() => this.dropIfUnwanted());
  }

  destroy(): void {
    this.webSocket.terminate();
  }

  /** Drops a client that has sent nothing since the last ping, unless it is still reading data that came before it. */
  ping(): void {
    const { bytesRead, bytesWritten, writableLength } = this.output;
    const written = bytesWritten - writableLength;
    if (bytesRead === this.readAtPing && !(this.wasBehind && written > this.writtenAtPing)) return this.destroy();
    this.readAtPing = bytesRead;
    this.writtenAtPing = written;
    this.wasBehind = writableLength > 0;
    if (this.webSocket.readyState === WebSocket.OPEN) this.webSocket.ping();
  }

  refuseTooBig(): void {
    this.send(this.parts.writer.refusal(limitError(this.parts.limits, 'maxRequestBytes')));
  }
}

function ignore(): void {}
