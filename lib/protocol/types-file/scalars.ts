import { fromBase64 } from './base64.js';

const ISO_DATE = /^((?:\d{4}|[+-]\d{6})-\d\d-(\d\d))(?:T\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:?\d\d)?)?$/i;

/** Tells a `Set`, a `Map` and a `Uint8Array` even where `instanceof` cannot, as across the realms that Jest makes. */
export function tagOf(value: unknown): unknown {
  return (value as { [Symbol.toStringTag]?: unknown } | null | undefined)?.[Symbol.toStringTag];
}

/**
 * Reads the types that travel as text, and gives `undefined` for a value that is none. A value that already has the
 * type passes, since XML-RPC, a custom `json` or a contract's `result` may have made it.
 */
export const READ_SCALAR = {
  date(value: unknown): Date | undefined {
    const date = typeof value === 'string' && isIsoDate(value) ? new Date(value) : value;
    return date instanceof Date && !Number.isNaN(date.getTime()) ? date : undefined;
  },
  bigint(value: unknown): bigint | undefined {
    const isInteger =
      typeof value === 'string' ? /^-?\d+$/.test(value) : typeof value === 'bigint' || Number.isSafeInteger(value);
    return isInteger ? BigInt(value as string) : undefined;
  },
  bytes(value: unknown): Uint8Array | undefined {
    if (typeof value === 'string') return fromBase64(value);
    return tagOf(value) === 'Uint8Array' ? (value as Uint8Array) : undefined;
  },
};

/** `Date` alone would read "1" as a year, and the 30th of February as a day in March. */
function isIsoDate(text: string): boolean {
  const [, date, day] = ISO_DATE.exec(text) ?? [];
  return date !== undefined && (Number(day) <= 28 || new Date(date).getUTCDate() === Number(day));
}
