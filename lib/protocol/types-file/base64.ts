/** A call takes only so many arguments. */
const CHUNK_BYTES = 8192;

export function toBase64(bytes: Uint8Array): string {
  let binary = '';
  for (let from = 0; from < bytes.length; from += CHUNK_BYTES)
    binary += Reflect.apply(String.fromCharCode, undefined, bytes.subarray(from, from + CHUNK_BYTES)) as string;
  return btoa(binary);
}

/** Reads padded Base64 in the standard alphabet, and gives `undefined` for any other text. */
export function fromBase64(text: string): Uint8Array | undefined {
  // `atob` would let white space and missing padding pass.
  if (text.length % 4 !== 0 || /\s/.test(text)) return undefined;
  try {
    const binary = atob(text);
    const bytes = new Uint8Array(binary.length);
    for (let index = 0; index < bytes.length; index++) bytes[index] = binary.charCodeAt(index);
    return bytes;
  } catch {
    return undefined;
  }
}
