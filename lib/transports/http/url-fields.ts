import { InvalidRequestError, ParseError } from '../../protocol/errors.js';

/** The fields of a query or a form that may hold a whole request or batch. */
const MESSAGE_FIELDS: readonly string[] = ['json', 'data'];

const PERCENT = 0x25;
const PLUS = 0x2b;
const SPACE = 0x20;

/**
 * The bytes of one field of a query or a URL-encoded form, whose own bytes `text` has as Latin-1. `URLSearchParams` would
 * put U+FFFD for bytes that are not UTF-8, and the method would be called with that.
 */
export function urlField(text: string, name: string): Buffer | undefined {
  const [first, second] = text.matchAll(new RegExp(`(?:^|&)${name}=([^&]*)`, 'g'));
  if (second) throw givenTwice(name);
  return first && percentDecoded(first[1], name);
}

/** The one of `json` and `data` that `find` finds. */
export function messageField<Field>(find: (name: string) => Field | undefined): Field | undefined {
  const [first, second] = MESSAGE_FIELDS.map(find).filter((field) => field !== undefined);
  if (second !== undefined) throw new InvalidRequestError(undefined, { reason: 'Send "json" or "data", but not both' });
  return first;
}

export function givenTwice(name: string): InvalidRequestError {
  return new InvalidRequestError(undefined, { reason: `"${name}" is given twice` });
}

/** A field may have its JSON in Base64, as in the draft "JSON-RPC over HTTP". */
export function withoutBase64(bytes: Buffer): Buffer {
  // In Base64 "[" becomes "W" and "{" becomes "e", and no JSON starts with either. A "+" was read as a space.
  if (!/[We]/.test(bytes.toString('latin1', 0, 1))) return bytes;
  const text = bytes.toString('latin1');
  return /^[\w /+\r\n-]+=*(?:\r?\n)?$/.test(text) ? Buffer.from(text.replaceAll(' ', '+'), 'base64') : bytes;
}

function percentDecoded(text: string, name: string): Buffer {
  if (/%(?![\da-f]{2})/i.test(text)) throw new ParseError(undefined, { reason: `"${name}" is not percent-encoded` });
  const bytes = Buffer.from(text, 'latin1');
  let length = 0;
  for (let at = 0; at < bytes.length; at++) {
    if (bytes[at] === PERCENT) bytes[length++] = hexDigit(bytes[++at]) * 16 + hexDigit(bytes[++at]);
    else bytes[length++] = bytes[at] === PLUS ? SPACE : bytes[at];
  }
  return bytes.subarray(0, length);
}

/** The low four bits of "0" are 0, and those of "A" and "a" are 1. */
function hexDigit(char: number): number {
  return (char & 0xf) + (char > 0x39 ? 9 : 0);
}
