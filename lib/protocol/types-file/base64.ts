const ALPHABET = new TextEncoder().encode('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/');
const PADDING = 61;
const DIGITS = Int8Array.from({ length: 128 }, (_, code) => ALPHABET.indexOf(code));

export function toBase64(bytes: Uint8Array): string {
  const codes = new Uint8Array(Math.ceil(bytes.length / 3) * 4);
  for (let from = 0, to = 0; from < bytes.length; from += 3) {
    const group = (bytes[from] << 16) | ((bytes[from + 1] ?? 0) << 8) | (bytes[from + 2] ?? 0);
    for (let shift = 18; shift >= 0; shift -= 6) codes[to++] = ALPHABET[(group >> shift) & 63];
  }
  return new TextDecoder().decode(codes.fill(PADDING, Math.ceil((bytes.length * 4) / 3)));
}

/**
 * Reads padded Base64 in the standard alphabet, and gives `undefined` for any other text. `atob` would let white space
 * and missing padding pass, and a regular expression can overflow the stack on megabytes.
 */
export function fromBase64(text: string): Uint8Array | undefined {
  if (text.length % 4 !== 0) return undefined;
  const length = text.length - (text.endsWith('==') ? 2 : text.endsWith('=') ? 1 : 0);
  const bytes = new Uint8Array(Math.floor((length * 3) / 4));
  for (let from = 0, to = 0, bits = 0; from < length; from++) {
    const digit = DIGITS[text.charCodeAt(from)] ?? -1;
    if (digit < 0) return undefined;
    bits = (bits << 6) | digit;
    // Each digit but the first of four completes a byte.
    if (from & 3) bytes[to++] = bits >> (6 - 2 * (from & 3));
  }
  return bytes;
}
