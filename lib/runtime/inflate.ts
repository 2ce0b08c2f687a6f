import { promisify } from 'node:util';
import {
  brotliDecompress,
  brotliDecompressSync,
  gunzip,
  gunzipSync,
  inflate,
  inflateRaw,
  inflateRawSync,
  inflateSync,
  type ZlibOptions,
} from 'node:zlib';

/** Undoes a content encoding. Resolves to `undefined` where the result would have more than `maxBytes`. */
export type Inflater = (bytes: Buffer, maxBytes: number) => Promise<Buffer | undefined>;

type Decompress = (bytes: Buffer, options: ZlibOptions, done: (error: Error | null, result: Buffer) => void) => void;

/** The largest `maxOutputLength` that zlib takes on every supported Node. */
const MAX_OUTPUT = 2 ** 32 - 1;

const DECOMPRESSORS = new Map<string, Decompress>([
  ['gzip', gunzip],
  ['x-gzip', gunzip],
  ['br', brotliDecompress],
  // Some senders leave out the zlib wrapper that "deflate" calls for.
  ['deflate', (bytes, options, done) => ((bytes[0] & 0x0f) === 8 ? inflate : inflateRaw)(bytes, options, done)],
]);

/** The inflater for a `Content-Encoding` in lower case, or `undefined` for an encoding that is not supported. */
export function inflaterFor(encoding: string): Inflater | undefined {
  const decompress = DECOMPRESSORS.get(encoding);
  if (!decompress) return undefined;
  return async (bytes, maxBytes) => {
    try {
      return await promisify(decompress)(bytes, { maxOutputLength: Math.min(maxBytes, MAX_OUTPUT) });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
      throw error;
    }
  };
}

/** As an `Inflater`, but at once. Throws for bytes that are not in that encoding. */
export function inflateNow(encoding: string, bytes: Buffer, maxBytes: number): Buffer | undefined {
  const isWrapped = (bytes[0] & 0x0f) === 8;
  const decompress =
    encoding === 'br'
      ? brotliDecompressSync
      : encoding !== 'deflate'
        ? gunzipSync
        : isWrapped
          ? inflateSync
          : inflateRawSync;
  try {
    return decompress(bytes, { maxOutputLength: Math.min(maxBytes, MAX_OUTPUT) });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw error;
  }
}
