import type { IncomingHttpHeaders } from 'node:http';
import type { Readable } from 'node:stream';
import type { HttpBody, HttpPost } from '../../dispatch/endpoint.js';
import { limitError, type RpcLimits } from '../../dispatch/limits.js';
import { InvalidRequestError, ParseError, type RpcError } from '../../protocol/errors.js';
import { MessageBuffer } from '../../protocol/message-buffer.js';
import { isRecord } from '../../protocol/messages.js';
import { charsetOf } from '../../protocol/text.js';
import { inflaterFor } from '../../runtime/inflate.js';

/** A body that is refused unparsed, with the status and the error to answer with. */
export class RefusedBody {
  constructor(
    readonly status: number,
    readonly error: RpcError,
  ) {}
}

export type BodyOutcome = { body: HttpBody; bytes: Buffer } | RefusedBody;

/** Reads the bodies of one route, within the limit on their size. */
export class BodyReader {
  constructor(
    private readonly post: HttpPost<HttpBody>,
    private readonly limits: RpcLimits,
  ) {}

  get maxBytes(): number {
    return this.limits.maxRequestBytes;
  }

  /** `isInflated` says that the stream comes from a plug-in that has undone the content encoding. */
  read(stream: Readable, headers: IncomingHttpHeaders, done: (read: BodyOutcome) => void, isInflated = false): void {
    const encoding = isInflated ? undefined : headers['content-encoding']?.toLowerCase();
    const refusal = this.refuseType(headers) ?? refuseEncoding(encoding);
    if (refusal) return done(refusal);
    const { maxRequestBytes } = this.limits;
    if (Number(headers['content-length']) > maxRequestBytes) return done(this.tooLarge());

    let last: Buffer | undefined;
    let earlier: MessageBuffer | undefined;
    let size = 0;
    let isRefused = false;
    const refuse = (why: RefusedBody): void => {
      if (isRefused) return;
      isRefused = true;
      last = earlier = undefined;
      done(why);
    };
    // After a refusal the rest is read and dropped: closing at once would lose the reply of a client that still writes.
    stream.on('data', (chunk: Buffer) => {
      if (isRefused) return;
      if ((size += chunk.length) > maxRequestBytes) return refuse(this.tooLarge());
      if (last) (earlier ??= new MessageBuffer()).add(last);
      last = chunk;
    });
    stream.on('error', (error) => refuse(unreadable(error)));
    stream.on('end', () => {
      if (isRefused) return;
      isRefused = true;
      const bytes = earlier ? toBuffer(earlier.finish(last!)) : (last ?? Buffer.alloc(0));
      const inflate = encoding === undefined ? undefined : inflaterFor(encoding);
      if (!inflate) return done(this.parse(bytes, headers));
      inflate(bytes, maxRequestBytes).then(
        (inflated) => done(inflated ? this.parse(inflated, headers) : this.tooLarge()),
        (error: Error) => done(unreadable(error)),
      );
    });
    // A plug-in or middleware may have paused it, and a listener alone does not undo that.
    stream.resume();
  }

  /** Takes over a body that the app's own parser has read. It uses the original bytes if the app kept them. */
  adopt({ headers, rawBody, body }: { headers: IncomingHttpHeaders; rawBody?: unknown; body?: unknown }): BodyOutcome {
    const refusal = this.refuseType(headers);
    if (refusal) return refusal;
    const kept = [rawBody, body].find((candidate) => Buffer.isBuffer(candidate));
    let bytes: Buffer;
    try {
      bytes = kept ?? Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''));
    } catch {
      return new RefusedBody(200, limitError(this.limits, 'maxDepth'));
    }
    if (bytes.length > this.limits.maxRequestBytes) return this.tooLarge();
    const read = this.parse(bytes, kept ? headers : {});
    return kept && kept !== body && hasChanged(kept, body) ? this.heed(read, body) : read;
  }

  /** The body as the app's middleware has left it in `request.body`, for instance after a sanitiser. */
  heed(read: BodyOutcome, current: unknown): BodyOutcome {
    if (read instanceof RefusedBody || current === read.body.value || !this.post.replace) return read;
    // Parsers and sanitisers put an empty object where there is no body, which must not hide why there is none.
    if (!read.body.value && (!current || (isRecord(current) && Object.keys(current).length === 0))) return read;
    return { body: this.post.replace(read.body, current), bytes: read.bytes };
  }

  private parse(bytes: Buffer, headers: IncomingHttpHeaders): BodyOutcome {
    return { body: this.post.parse(bytes, charsetOf(headers['content-type'])), bytes };
  }

  /** Guards against CSRF: any site can make a browser post a form with its cookies, but not with a JSON or XML type. */
  private refuseType({ origin, 'content-type': type = '' }: IncomingHttpHeaders): RefusedBody | undefined {
    if (origin === undefined || this.post.contentTypes.test(type)) return undefined;
    const reason = `A request with an Origin header must have a Content-Type such as ${this.post.suggestedType}`;
    return new RefusedBody(415, new InvalidRequestError('Unsupported content type', { reason }));
  }

  private tooLarge(): RefusedBody {
    return new RefusedBody(413, limitError(this.limits, 'maxRequestBytes'));
  }
}

function refuseEncoding(encoding: string | undefined): RefusedBody | undefined {
  if (!encoding || encoding === 'identity' || inflaterFor(encoding)) return undefined;
  const reason = 'Content-Encoding must be gzip, deflate or br';
  return new RefusedBody(415, new InvalidRequestError('Unsupported content encoding', { reason }));
}

/** Whether a body that the app's parser has made no longer says what its bytes say. */
function hasChanged(bytes: Buffer, body: unknown): boolean {
  try {
    return typeof body === 'object' && JSON.stringify(body) !== JSON.stringify(JSON.parse(bytes.toString()));
  } catch {
    return typeof body === 'object';
  }
}

function unreadable(error: Error): RefusedBody {
  return new RefusedBody(200, new ParseError(undefined, { reason: `The body cannot be read: ${error.message}` }));
}

function toBuffer({ buffer, byteOffset, byteLength }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, byteLength);
}
