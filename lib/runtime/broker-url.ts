import { messageOf } from '../protocol/errors.js';

/** A broker's URL, which keeps its credentials out of every message. */
export class BrokerUrl {
  /** Scheme, host and port. */
  readonly name: string;
  readonly #href: string;
  readonly #secrets: string[];

  /** The URL must have this `scheme`, or the same with an "s" for TLS. */
  constructor(where: string, href: unknown, scheme: string) {
    const url = typeof href === 'string' && URL.canParse(href) ? new URL(href) : undefined;
    const isKnown = url?.protocol === `${scheme}:` || url?.protocol === `${scheme}s:`;
    // With a bare "/" or "#" in the password, the user and part of the password would pass for host and port.
    if (!url?.host || !isKnown || (url.pathname + url.search + url.hash).includes('@')) {
      throw new TypeError(
        `${where} needs { url: '${scheme}://user:password@host:port' }, with any special character of the password percent-encoded.`,
      );
    }
    this.name = `${url.protocol}//${url.host}`;
    this.#href = url.href;
    // Brokers quote the user's name when they refuse something.
    const secrets = [url.password, url.searchParams.get('password') ?? '', url.username && `'${url.username}'`];
    this.#secrets = secrets.filter(Boolean).flatMap((secret) => [secret, decoded(secret)]);
  }

  /** Returns the URL with its credentials. Pass it only to the library that connects. */
  reveal(): string {
    return this.#href;
  }

  /** Returns an error's message without credentials. The error itself is never passed on, since it may hold them. */
  reason(error: unknown): string {
    // Where a host has several addresses, Node's error has a code and no message.
    const message = messageOf(error) || String((error as { code?: string }).code);
    return this.#secrets.reduce((text, secret) => text.replaceAll(secret, '***'), message);
  }
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
