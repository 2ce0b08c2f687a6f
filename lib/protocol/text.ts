import { ParseError } from './errors.js';

const utf8 = new TextDecoder('utf-8', { fatal: true });

/** The `charset` of a Content-Type header. */
export function charsetOf(contentType: string | null | undefined): string | undefined {
  return contentType?.includes(';') ? /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(contentType)?.[1] : undefined;
}

/**
 * Decodes by the byte-order mark, else by the label, else as UTF-8. Nothing is guessed or replaced: bytes that do not
 * fit throw a `ParseError` with the cause in `data`.
 */
export function decodeText(bytes: Uint8Array, label?: string): string {
  const charset = markedCharset(bytes) ?? label ?? 'utf-8';
  let decoder = utf8;
  try {
    if (charset !== 'utf-8') decoder = new TextDecoder(charset, { fatal: true });
  } catch {
    throw new ParseError(undefined, { reason: `The charset ${JSON.stringify(charset)} is not supported` });
  }
  try {
    // In one go, some releases of Node read windows-1252 as Latin-1, which garbles "€" and curly quotes.
    if (decoder.encoding === 'windows-1252') return decoder.decode(bytes, { stream: true });
    return decoder.decode(bytes);
  } catch {
    throw new ParseError(undefined, { reason: `The bytes are not valid ${decoder.encoding.toUpperCase()}` });
  }
}

/** JSON and XML begin with an ASCII character, so a zero byte shows UTF-16 even without a mark. */
function markedCharset(bytes: Uint8Array): string | undefined {
  const first = bytes[0];
  const second = bytes[1];
  if (first === 0xef && second === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be';
  return undefined;
}
