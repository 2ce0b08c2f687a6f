import { MessageBuffer } from './message-buffer.js';

const [LINE_FEED, SPACE, QUOTE, BACKSLASH, COMMA, COLON, OPEN_BRACE, OPEN_BRACKET] = Array.from(
  '\n "\\,:{[',
  (character) => character.charCodeAt(0),
);
/** In ASCII, `}` and `]` are this far from `{` and `[`. */
const CLOSER_OFFSET = 2;
const BYTE_ORDER_MARK = [0xef, 0xbb, 0xbf];

/**
 * Splits a stream into JSON texts, with or without anything between them. It looks at each byte once, and leaves the
 * parsing to its listener. So broken JSON is a frame too, which ends where the next text seems to begin.
 */
export class JsonTextReader {
  private readonly partial = new MessageBuffer();
  /** The first byte of the text that is being read, or 0 between texts. */
  private opener = 0;
  /** Only the opener's kind of bracket is counted, so that a fault in the other kind cannot swallow later texts. */
  private depth = 0;
  private inString = false;
  private isEscaped = false;
  /** The last byte outside strings that was no white space. */
  private lastToken = 0;
  private atLineStart = false;
  private skipping = false;

  constructor(
    private readonly maxBytes: number,
    private readonly listener: { frame(bytes: Uint8Array): void; tooLarge(): void },
  ) {}

  get partialBytes(): number {
    return this.partial.length;
  }

  push(chunk: Uint8Array): void {
    for (let at = 0; at < chunk.length;) {
      const start = at;
      if (this.opener === 0 && !this.begin(chunk[at++])) continue;
      const isBare = this.depth === 0 && !this.inString;
      const end = isBare ? endOfBareText(chunk, at) : this.findEnd(chunk, at);
      at = end < 0 ? chunk.length : end;
      this.take(chunk.subarray(start, at), end >= 0);
    }
  }

  end(): void {
    if (this.opener !== 0) this.take(new Uint8Array(), true);
  }

  /** Returns false for a byte that may stand between texts. */
  private begin(byte: number): boolean {
    if (byte <= SPACE || BYTE_ORDER_MARK.includes(byte)) return false;
    this.opener = this.lastToken = byte;
    this.depth = isOpener(byte) ? 1 : 0;
    this.inString = byte === QUOTE;
    this.isEscaped = this.atLineStart = false;
    return true;
  }

  /** Returns the position after an object, an array or a string, or -1 if it goes on in the next chunk. */
  private findEnd(chunk: Uint8Array, from: number): number {
    for (let at = from; at < chunk.length; at++) {
      const byte = chunk[at];
      if (this.inString) {
        // No string holds a raw line break, so a quote is missing.
        if (byte === LINE_FEED) return at;
        if (this.isEscaped) this.isEscaped = false;
        else if (byte === BACKSLASH) this.isEscaped = true;
        else if (byte === QUOTE) this.inString = false;
        if (!this.inString && this.depth === 0) return at + 1;
        continue;
      }
      if (byte > SPACE) {
        if (isOpener(byte) && this.beginsNextText(byte)) return at;
        this.lastToken = byte;
        if (byte === QUOTE) this.inString = true;
        else if (byte === this.opener) this.depth++;
        else if (byte === this.opener + CLOSER_OFFSET && --this.depth === 0) return at + 1;
      }
      this.atLineStart = byte === LINE_FEED;
    }
    return -1;
  }

  /**
   * A bracket where no value can be shows that the text was cut off. In an array it must also begin a line, or the calls
   * after a missing comma would run although their batch is refused.
   */
  private beginsNextText(byte: number): boolean {
    const { lastToken } = this;
    if (lastToken === COLON || lastToken === COMMA || lastToken === OPEN_BRACKET) return false;
    return this.atLineStart || (this.opener === OPEN_BRACE && byte === OPEN_BRACE);
  }

  private take(part: Uint8Array, isLast: boolean): void {
    if (!this.skipping && this.partial.length + part.length > this.maxBytes) {
      this.partial.clear();
      this.skipping = true;
      this.listener.tooLarge();
    }
    if (!isLast) return this.skipping ? undefined : this.partial.add(part);
    this.opener = 0;
    if (this.skipping) this.skipping = false;
    else this.listener.frame(this.partial.finish(part));
  }
}

function isOpener(byte: number): boolean {
  return byte === OPEN_BRACE || byte === OPEN_BRACKET;
}

/** A number, a word or a line of a log ends with its line, or where an object or an array begins. */
function endOfBareText(chunk: Uint8Array, from: number): number {
  for (let at = from; at < chunk.length; at++) if (chunk[at] === LINE_FEED || isOpener(chunk[at])) return at;
  return -1;
}
