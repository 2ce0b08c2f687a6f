import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { HttpBody, HttpPost } from '../../dispatch/endpoint.js';
import { limitError, type RpcLimits } from '../../dispatch/limits.js';
import { InvalidRequestError, messageOf, type RpcError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { charsetOf } from '../../protocol/text.js';
import { inflateNow, inflaterFor } from '../../runtime/inflate.js';
import { LIGHT_BYTES, mayRunNow, takeTurn } from '../../runtime/turns.js';
import { type FormField, messageInForm, messageInParsedForm } from './posted-form.js';
import { RefusedBody, tooLargeBody, unreadableBody, Upload, type UploadParts } from './upload.js';

export type BodyOutcome = { body: HttpBody; bytes: Buffer } | RefusedBody;

/** Reads the bodies of one route, within the limit on their size. */
export class BodyReader {
  private readonly limits: RpcLimits;

  constructor(
    private readonly post: HttpPost<HttpBody>,
    private readonly parts: UploadParts,
  ) {
    this.limits = parts.budget.limits;
  }

  get maxBytes(): number {
    return this.limits.maxRequestBytes;
  }

  /** `stream` is that of a plug-in which reads from the request. `isInflated` says that it undoes the content encoding. */
  read(
    request: IncomingMessage,
    done: (read: BodyOutcome) => void,
    stream: Readable = request,
    isInflated = false,
  ): void {
    const { headers } = request;
    const given = isInflated ? undefined : headers['content-encoding']?.toLowerCase();
    const encoding = given && given !== 'identity' ? given : undefined;
    const isTooLarge = Number(headers['content-length']) > this.limits.maxRequestBytes;
    const refusal =
      this.refuseType(headers) ?? refuseEncoding(encoding) ?? (isTooLarge ? tooLargeBody(this.limits) : undefined);
    const onBody = (bytes: Buffer | RefusedBody, upload: Upload): void => {
      if (bytes instanceof RefusedBody) return done(bytes);
      // A compressed body may be small, or a thousand times its size.
      const now = encoding ? this.inflate(encoding, bytes, LIGHT_BYTES * 16) : bytes;
      const finish = (body: Buffer | RefusedBody | undefined): void => {
        const read =
          body instanceof Buffer
            ? this.parse(body, headers)
            : ((body as RefusedBody | undefined) ?? tooLargeBody(this.limits));
        upload.release();
        done(read);
      };
      if (now instanceof RefusedBody || (now && (now.length <= LIGHT_BYTES || mayRunNow(now.length))))
        return finish(now);
      void takeTurn().then(() => finish(now ?? this.inflate(encoding!, bytes, Infinity)));
    };
    new Upload(this.parts, request, stream, onBody).start(refusal);
  }

  /** Takes over a body that the app's own parser has read. It uses the original bytes if the app kept them. */
  adopt({ headers, rawBody, body }: { headers: IncomingHttpHeaders; rawBody?: unknown; body?: unknown }): BodyOutcome {
    const refusal = this.refuseType(headers);
    if (refusal) return refusal;
    const ofForm = this.post.takesForms && this.parseForm(() => messageInParsedForm(body, headers['content-type']));
    if (ofForm) return ofForm;
    const kept = [rawBody, body].find((candidate) => Buffer.isBuffer(candidate));
    let bytes: Buffer;
    try {
      bytes = kept ?? Buffer.from(typeof body === 'string' ? body : (JSON.stringify(body) ?? ''));
    } catch {
      return new RefusedBody(200, limitError(this.limits, 'maxDepth'));
    }
    if (bytes.length > this.limits.maxRequestBytes) return tooLargeBody(this.limits);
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
    const type = headers['content-type'];
    const ofForm = this.post.takesForms && this.parseForm(messageInForm.bind(undefined, bytes, type), bytes);
    return ofForm || { body: this.post.parse(bytes, charsetOf(type)), bytes };
  }

  /** Returns `undefined` for a body that is no form. */
  private parseForm(findMessage: () => FormField | undefined, form?: Buffer): BodyOutcome | undefined {
    try {
      const field = findMessage();
      if (!field) return undefined;
      if (field.bytes.length > this.limits.maxRequestBytes) return tooLargeBody(this.limits);
      return { body: this.post.parse(field.bytes, field.charset), bytes: form ?? field.bytes };
    } catch (error) {
      return new RefusedBody(200, error as RpcError);
    }
  }

  /** Guards against CSRF: any site can make a browser post a form with its cookies, but not with a JSON or XML type. */
  private refuseType({ origin, 'content-type': type = '' }: IncomingHttpHeaders): RefusedBody | undefined {
    if (origin === undefined || this.post.contentTypes.test(type)) return undefined;
    const reason = `A request with an Origin header must have a Content-Type such as ${this.post.suggestedType}`;
    return new RefusedBody(415, new InvalidRequestError('Unsupported content type', { reason }));
  }

  /** Gives `undefined` for a body that has more than `maxBytes`, or than the limit. */
  private inflate(encoding: string, bytes: Buffer, maxBytes: number): Buffer | RefusedBody | undefined {
    try {
      return inflateNow(encoding, bytes, Math.min(maxBytes, this.limits.maxRequestBytes));
    } catch (error) {
      return unreadableBody(messageOf(error));
    }
  }
}

function refuseEncoding(encoding: string | undefined): RefusedBody | undefined {
  if (!encoding || inflaterFor(encoding)) return undefined;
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
