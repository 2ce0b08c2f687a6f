export const XML_TYPE = 'text/xml; charset=utf-8';
export const DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n';
export const MULTICALL = 'system.multicall';

/** What XML 1.0 cannot hold, even as a reference. */
const FORBIDDEN = /[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
/** A parser would turn a bare carriage return into a line feed. */
const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '\r': '&#13;' };

export function escapeText(text: string): string {
  if (text.search(FORBIDDEN) >= 0) throw new TypeError('XML cannot hold a character of this string: send a Buffer');
  return text.replace(/[&<>\r]/g, (char) => ESCAPES[char]);
}

/** Replaces the characters that XML cannot hold. An error's message is better sent with a gap than not at all. */
export function replaceForbidden(text: string): string {
  return text.replace(FORBIDDEN, '\ufffd');
}

/** A `<value>` with what `JSON.stringify` would write, and dates, bytes and big integers as their own types. */
export function writeValue(value: unknown, parents: unknown[] = []): string {
  const hasOwnType = value instanceof Date || value instanceof Uint8Array || typeof value !== 'object';
  const toJSON = hasOwnType ? undefined : (value as { toJSON?: unknown } | null)?.toJSON;
  return `<value>${typed(typeof toJSON === 'function' ? toJSON.call(value) : value, parents)}</value>`;
}

/** An `<array>` of values that are written already. */
export function writeArray(values: readonly string[]): string {
  return `<array><data>${values.join('')}</data></array>`;
}

function typed(value: unknown, parents: unknown[]): string {
  if (typeof value === 'string') return `<string>${escapeText(value)}</string>`;
  if (typeof value === 'boolean') return `<boolean>${Number(value)}</boolean>`;
  if (typeof value === 'bigint' || Number.isSafeInteger(value)) return integer(value as number | bigint);
  if (Number.isFinite(value)) return `<double>${decimal(value as number)}</double>`;
  if (typeof value !== 'object' || value === null) return '<nil/>';
  if (value instanceof Date) return date(value);
  if (value instanceof Uint8Array) {
    return `<base64>${Buffer.from(value.buffer, value.byteOffset, value.byteLength).toString('base64')}</base64>`;
  }
  if (parents.includes(value)) throw new TypeError('The value holds itself');
  parents.push(value);
  const text = Array.isArray(value)
    ? writeArray(Array.from(value, (item) => writeValue(item, parents)))
    : struct(value, parents);
  parents.pop();
  return text;
}

function struct(value: object, parents: unknown[]): string {
  let members = '';
  for (const [name, member] of Object.entries(value)) {
    if (member === undefined || typeof member === 'function' || typeof member === 'symbol') continue;
    members += `<member><name>${escapeText(name)}</name>${writeValue(member, parents)}</member>`;
  }
  return `<struct>${members}</struct>`;
}

function integer(value: number | bigint): string {
  if (value >= -(2 ** 31) && value < 2 ** 31) return `<int>${value}</int>`;
  if (value >= -(2 ** 63) && value < 2 ** 63) return `<i8>${value}</i8>`;
  throw new TypeError('XML-RPC has no integer of more than 64 bits');
}

/** XML-RPC has no exponents. */
function decimal(value: number): string {
  const text = `${value}`;
  if (!text.includes('e')) return text;
  const [mantissa, exponent] = Math.abs(value).toExponential().split('e');
  const [digits, power] = [mantissa.replace('.', ''), Number(exponent)];
  return (value < 0 ? '-' : '') + (power < 0 ? `0.${'0'.repeat(-power - 1)}${digits}` : digits.padEnd(power + 1, '0'));
}

/** In UTC and to the second: most readers take neither an offset nor a fraction. */
function date(value: Date): string {
  if (Number.isNaN(value.getTime())) return '<nil/>';
  const text = value.toISOString();
  if (!/^\d/.test(text)) throw new TypeError('XML-RPC has no date outside the years 0 to 9999');
  return `<dateTime.iso8601>${text.slice(0, 19).replaceAll('-', '')}</dateTime.iso8601>`;
}
