import type { Readable, Writable } from 'node:stream';
import type { Connection } from '../../dispatch/connections/connection.js';
import type { Channel } from '../../dispatch/connections/outbox.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { limitError } from '../../dispatch/limits.js';
import type { RpcIncomingRequest } from '../../dispatch/request.js';
import { ParseError, type RpcError } from '../../protocol/errors.js';
import { frame, type FrameReader, frameReader, type RpcFraming } from '../../protocol/framing.js';
import { isRecord } from '../../protocol/messages.js';
import { oneOf, type OptionRule } from '../../runtime/option-rules.js';

export const isFraming: OptionRule = oneOf('newline', 'content-length', 'json');

/** The milliseconds that a client gets to read what is left and close its side. */
const CLOSE_TIMEOUT = 30_000;

/** A pair of byte streams that carry framed messages. */
export class StreamChannel implements Channel {
  /** Lets go of a frame that is not complete. What the client still sends is dropped as it comes. */
  private onClose: (() => void) | undefined;

  constructor(
    readonly input: Readable,
    readonly output: Writable,
    readonly framing: RpcFraming,
  ) {}

  send(text: string): void {
    if (this.output.writable) this.output.write(frame(this.framing, text, (body) => Buffer.byteLength(body)));
  }

  pause(): void {
    this.input.pause();
  }

  resume(): void {
    this.input.resume();
  }

  close(): void {
    this.onClose?.();
    // Input that stayed unread would make the system reset the connection, and lose what was sent.
    this.input.resume();
    this.output.end();
    if (this.output.destroyed) return;
    const timer = setTimeout(() => this.destroy(), CLOSE_TIMEOUT).unref();
    this.output.once('close', () => clearTimeout(timer));
  }

  destroy(): void {
    this.output.destroy();
  }

  /** Tells a client why it gets no connection. */
  refuse({ writer }: Endpoint, error: RpcError): void {
    this.send(writer.refusal(error));
    this.close();
  }

  /** Opens a connection on the streams. `isAllowed` sees each chunk before it is framed, and may end the connection. */
  serve(
    { connections, limits }: Endpoint,
    transport: string,
    request: RpcIncomingRequest,
    isAllowed?: (chunk: Buffer) => boolean,
  ): Connection {
    const connection = connections.open(this, transport, request);
    // One chunk can have thousands of broken frames, which share their error.
    let broken: RpcError | undefined;
    const parseError = (reason: string): RpcError =>
      (broken =
        isRecord(broken?.data) && broken.data.reason === reason ? broken : new ParseError(undefined, { reason }));
    let frames: FrameReader | undefined = frameReader(this.framing, limits.maxRequestBytes, {
      frame: (bytes) => connection.receive(bytes),
      tooLarge: () => connection.receive(limitError(limits, 'maxRequestBytes')),
      broken: (reason) => connection.receive(parseError(reason)),
    });
    this.input.on('data', (chunk: Buffer) => {
      if (isAllowed?.(chunk) === false) return this.destroy();
      frames?.push(chunk);
      connection.chunkRead(frames?.partialBytes ?? 0);
    });
    this.onClose = () => (frames = undefined);
    this.input.on('end', () => {
      frames?.end();
      connection.endInput();
    });
    this.output.on('close', () => connection.closed());
    // A client that sent nothing may have closed its side while `authorize` ran.
    if (this.input.readableEnded) connection.endInput();
    return connection;
  }
}
