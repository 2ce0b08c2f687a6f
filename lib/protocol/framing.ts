import { JsonTextReader } from './json-text-reader.js';
import { MessageBuffer } from './message-buffer.js';

/**
 * How messages are told apart on a byte stream: one a line, each after a `Content-Length` header, or as JSON texts that
 * need nothing between them.
 */
export type RpcFraming = 'newline' | 'content-length' | 'json';

export interface FrameListener {
  /** A whole frame. The bytes may be part of the chunk that was pushed. */
  frame(bytes: Uint8Array): void;
  /** A frame over the limit. Its bytes are dropped as they come, and the next frame is read as usual. */
  tooLarge(): void;
  /** Bytes that should have been a frame's header. */
  broken(reason: string): void;
}

export interface FrameReader {
  /** The bytes that it holds of a frame that is not complete. */
  readonly partialBytes: number;
  push(chunk: Uint8Array): void;
  /** The stream has ended: a last line needs no line break. */
  end(): void;
}

const LINE_FEED = 10;
const MAX_HEADER_BYTES = 8192;
const headerText = new TextDecoder();

/**
 * The size at which a library that frames messages itself (ws, ZeroMQ) should drop the connection. It is above the
 * limit, so that a message which is a little too large is still read, and refused without harm to the others.
 */
export function frameCap(maxBytes: number): number {
  return Math.max(maxBytes * 2, 2 ** 20);
}

/** Wraps a message for the stream. `byteLength` is passed in because this folder cannot use Node's. */
export function frame(framing: RpcFraming, text: string, byteLength: (text: string) => number): string {
  if (framing === 'content-length') return `Content-Length: ${byteLength(text)}\r\n\r\n${text}`;
  // A custom `json` may indent. In JSON a raw line break is only ever white space.
  return `${text.includes('\n') ? text.replaceAll('\n', ' ') : text}\n`;
}

/** Reads frames from chunks that are split anywhere, and never holds more than `maxBytes` of one. */
export function frameReader(framing: RpcFraming, maxBytes: number, listener: FrameListener): FrameReader {
  if (framing === 'json') return new JsonTextReader(maxBytes, listener);
  return framing === 'newline' ? new LineReader(maxBytes, listener) : new LengthReader(maxBytes, listener);
}

class LineReader implements FrameReader {
  private readonly partial = new MessageBuffer();
  private skipping = false;

  constructor(
    private readonly maxBytes: number,
    private readonly listener: Pick<FrameListener, 'frame' | 'tooLarge'>,
    private readonly keepsBlankLines = false,
  ) {}

  get partialBytes(): number {
    return this.partial.length;
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length;) at = this.readLine(chunk, at);
  }

  end(): void {
    if (this.partial.length > 0) this.push(Uint8Array.of(LINE_FEED));
  }

  /** Reads up to the next line break, and returns where it stopped. */
  readLine(chunk: Uint8Array, start: number): number {
    const found = chunk.indexOf(LINE_FEED, start);
    const part = chunk.subarray(start, found < 0 ? chunk.length : found);
    if (!this.skipping && this.partial.length + part.length > this.maxBytes) {
      this.partial.clear();
      this.skipping = true;
      this.listener.tooLarge();
    }
    if (found < 0) {
      if (!this.skipping) this.partial.add(part);
      return chunk.length;
    }
    if (this.skipping) {
      this.skipping = false;
    } else {
      const line = this.partial.finish(part);
      if (this.keepsBlankLines || !line.every((byte) => byte <= 32)) this.listener.frame(line);
    }
    return found + 1;
  }
}

class LengthReader implements FrameReader {
  private readonly body = new MessageBuffer();
  private readonly headers: LineReader;
  private declared?: number;
  private sawHeader = false;
  /** Set from a broken header until the next frame, so that one fault gets one error. */
  private lost = false;
  private remaining = 0;
  private skipping = false;

  constructor(
    private readonly maxBytes: number,
    private readonly listener: FrameListener,
  ) {
    const lines = {
      frame: (line: Uint8Array): void => this.readHeader(headerText.decode(line).trim()),
      tooLarge: (): void => this.lose(),
    };
    this.headers = new LineReader(MAX_HEADER_BYTES, lines, true);
  }

  get partialBytes(): number {
    return this.body.length + this.headers.partialBytes;
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length;) {
      at = this.remaining > 0 ? this.readBody(chunk, at) : this.headers.readLine(chunk, at);
    }
  }

  end(): void {
    if (this.remaining > 0 && !this.skipping) this.listener.broken('The stream ended inside a frame');
  }

  private readHeader(line: string): void {
    if (line === '') return this.startBody();
    // After a frame with a wrong length, the next header follows what is left of it on the same line.
    const length = /content-length\s*:\s*(\d{1,15})$/i.exec(line);
    if (length ? length.index > 0 : !/^[\w-]+\s*:/.test(line)) this.lose();
    if (length) this.declared = Number(length[1]);
    this.sawHeader = true;
  }

  private startBody(): void {
    const { declared, sawHeader } = this;
    this.declared = undefined;
    this.sawHeader = false;
    if (declared === undefined) return sawHeader ? this.lose() : undefined;
    this.lost = false;
    this.remaining = declared;
    this.skipping = declared > this.maxBytes;
    if (this.skipping) this.listener.tooLarge();
    else if (declared === 0) this.listener.frame(new Uint8Array());
  }

  private readBody(chunk: Uint8Array, start: number): number {
    const part = chunk.subarray(start, start + this.remaining);
    this.remaining -= part.length;
    if (this.skipping) return start + part.length;
    if (this.remaining > 0) this.body.add(part);
    else this.listener.frame(this.body.finish(part));
    return start + part.length;
  }

  private lose(): void {
    if (!this.lost) this.listener.broken('Expected a Content-Length header');
    this.lost = true;
  }
}
