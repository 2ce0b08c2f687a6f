/** Headers by name, in any case. One whose value is `undefined` is left out. */
export type RpcHeaders = Readonly<Record<string, string | undefined>>;

/** Headers that have been checked and are ready to send, with lower-case names. */
export type OutgoingHeaders = Readonly<Record<string, string>>;

export const NO_HEADERS: OutgoingHeaders = Object.freeze({});

/** Whether a value may be the name of a header or of a subprotocol. */
export function isToken(value: unknown): boolean {
  return typeof value === 'string' && /^[\w!#$%&'*+.^`|~-]+$/.test(value);
}

/** Merges headers into a copy of `base`, with lower-case names. Errors omit a header's value, which may be secret. */
export function addHeaders(base: OutgoingHeaders, added: RpcHeaders | undefined): OutgoingHeaders {
  if (!added) return base;
  let headers: Record<string, string> | undefined;
  for (const [name, given] of Object.entries(added)) {
    if (given === undefined || given === null) continue;
    const value = String(given);
    if (!isToken(name)) throw new TypeError("A header's name has a character that HTTP forbids");
    if (/[^\t -~\x80-\xff]/.test(value)) throw new TypeError(`The header ${name} has a character that HTTP forbids`);
    (headers ??= { ...base })[name.toLowerCase()] = value;
  }
  return headers ?? base;
}

export function headersKey(headers: OutgoingHeaders): string {
  return JSON.stringify(Object.entries(headers).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** The headers for every call: the `headers` option, merged over the `authorization` from the URL's credentials. */
export class ClientHeaders {
  readonly fixed: OutgoingHeaders;
  /** Set where the option is a function. */
  readonly compute?: () => Promise<OutgoingHeaders>;

  constructor(base: OutgoingHeaders, option: RpcHeaders | (() => unknown) | undefined) {
    this.fixed = typeof option === 'function' ? base : addHeaders(base, option);
    if (typeof option === 'function') this.compute = async () => addHeaders(base, (await option()) as RpcHeaders);
  }
}
