import type { Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate, createInflateRaw } from 'node:zlib';
import { RpcTransportError } from '../../protocol/errors.js';
import { inflaterFor } from '../../runtime/inflate.js';
import { tooLargeError } from '../transport/transport.js';

/**
 * The encoding that a Content-Encoding header names, if it is one that can be undone. Some servers put a charset in
 * this header. A body in an encoding that is really unknown fails later as "not JSON".
 */
export function knownEncoding(header: string | undefined): string | undefined {
  if (!header) return undefined;
  const name = header.trim().toLowerCase();
  return name.endsWith('gzip') ? 'gzip' : inflaterFor(name) && name;
}

export async function inflateBody(body: Buffer, encoding: string, maxBytes: number, status: number): Promise<Buffer> {
  const inflated = await inflaterFor(encoding)!(body, maxBytes).catch((cause: unknown) => {
    throw invalidEncodingError(encoding, cause, status);
  });
  if (!inflated) throw tooLargeError(maxBytes, status);
  return inflated;
}

/** Inflates a body as it arrives. Its first chunk shows whether "deflate" has the zlib wrapper that it calls for. */
export function inflatingStream(encoding: string, first: Buffer): Transform {
  if (encoding === 'br') return createBrotliDecompress();
  if (encoding === 'gzip') return createGunzip();
  return (first[0] & 0x0f) === 8 ? createInflate() : createInflateRaw();
}

export function invalidEncodingError(encoding: string, cause: unknown, status: number): RpcTransportError {
  return new RpcTransportError(`The server's response is not valid ${encoding}`, { cause, status });
}
