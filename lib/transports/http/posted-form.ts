import { InvalidRequestError, ParseError } from '../../protocol/errors.js';
import { isRecord } from '../../protocol/messages.js';
import { charsetOf } from '../../protocol/text.js';
import { givenTwice, messageField, urlField, withoutBase64 } from './url-fields.js';

export interface FormField {
  bytes: Buffer;
  charset?: string;
}

const FORM_TYPE = /^\s*(?:application\/x-www-form-urlencoded|multipart\/form-data)\s*(?:;|$)/i;
const BOUNDARY = /^\s*multipart\/.*?;\s*boundary\s*=\s*(?:"([^"]+)"|([^\s;]+))/i;
/** `curl -d` gives bare JSON the type of a form. A form starts with a field's name, or with the dashes of a boundary. */
const FORM_START = /^(?:[\w%.&-][^=]*=|(?:\r\n)*--)/;
/** Only so much of a body, or of a part's headers, is searched. */
const HEAD_BYTES = 2048;
const MAX_PARTS = 1000;

/** The request or batch in a form's field `json` or `data`, or `undefined` for a body that is no form. Throws an `RpcError`. */
export function messageInForm(body: Buffer, type = ''): FormField | undefined {
  if (!FORM_TYPE.test(type) || !FORM_START.test(body.toString('latin1', 0, HEAD_BYTES))) return undefined;
  const text = body.toString('latin1');
  const [, quoted, boundary = quoted] = BOUNDARY.exec(type) ?? [];
  const parts = boundary ? partsOf(text, boundary) : undefined;
  const field = messageField((name): FormField | undefined => {
    if (parts) return partNamed(parts, name);
    const bytes = urlField(text, name);
    return bytes && { bytes };
  });
  if (!field) throw new ParseError(undefined, { reason: 'A form must have the request in the field "json" or "data"' });
  return { bytes: withoutBase64(field.bytes), charset: field.charset ?? charsetOf(type) };
}

/** As `messageInForm`, for a form that the app's own parser has made an object of. */
export function messageInParsedForm(body: unknown, type = ''): FormField | undefined {
  if (!FORM_TYPE.test(type) || !isRecord(body) || body.method !== undefined) return undefined;
  return messageField((name) => {
    const value = body[name];
    if (value === undefined) return undefined;
    if (typeof value === 'string') return { bytes: withoutBase64(Buffer.from(value)) };
    throw new InvalidRequestError(undefined, { reason: `"${name}" must be given once, as text` });
  });
}

function partsOf(text: string, boundary: string): string[] {
  const parts = `\r\n${text}`.split(`\r\n--${boundary}`, MAX_PARTS + 2);
  const end = parts.findIndex((part, index) => index > 0 && part.startsWith('--'));
  if (end >= 0) return parts.slice(1, end);
  throw new ParseError(undefined, { reason: `The form lacks its closing boundary, or has over ${MAX_PARTS} parts` });
}

function partNamed(parts: readonly string[], name: string): FormField | undefined {
  const disposition = new RegExp(`^content-disposition:.*;\\s*name=(?:"${name}"|${name}(?:;|$))`, 'im');
  const [first, second] = parts.flatMap((part) => {
    const end = part.slice(0, HEAD_BYTES).indexOf('\r\n\r\n');
    const headers = part.slice(0, Math.max(end, 0));
    if (!disposition.test(headers)) return [];
    const charset = charsetOf(/^content-type:.*/im.exec(headers)?.[0]);
    return { bytes: Buffer.from(part.slice(end + 4), 'latin1'), charset };
  });
  if (second) throw givenTwice(name);
  return first;
}
