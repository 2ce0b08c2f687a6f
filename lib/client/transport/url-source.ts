import { messageOf } from '../../protocol/errors.js';
import { TIMED_OUT, withTimeout } from '../../runtime/timers.js';
import { assertUsage, type RpcClientOptions } from '../options.js';
import type { Platform } from '../platform.js';
import { parseUrl, takeCredentials, underPath } from './address.js';
import type { OutgoingHeaders } from './headers.js';
import { RpcNotSentError } from './transport.js';

/** One URL, with its credentials as a header. */
export interface ServerAddress {
  readonly url: URL;
  readonly headers: OutgoingHeaders;
}

/** An address to try. */
export interface Candidate extends ServerAddress {
  /** Has later messages begin with the next address. */
  failed(): void;
}

const URL_TIMEOUT = 10_000;
/** The milliseconds for which the function's first answer may still be used. It may hold a ticket that expires. */
const FIRST_ANSWER_LIFE = 1000;

/** The option `url`: one URL, a list, or a function that gives either. */
export class UrlSource {
  /** The address that is tried first. Under a function it is missing until that has answered. */
  current?: ServerAddress;
  /** Set unless the option is a function. */
  readonly fixed?: readonly ServerAddress[];
  readonly #compute?: () => unknown;
  #unused?: { addresses: ServerAddress[]; at: number };
  /** The index in the list of the address that is tried first. */
  #preferred = 0;

  constructor(
    option: NonNullable<RpcClientOptions['url']>,
    private readonly platform: Platform,
  ) {
    // Callers share a connection, and under `autoBatch` a message, so the URL must not depend on which of them came first.
    if (typeof option === 'function') this.#compute = platform.bindContext?.(option) ?? option;
    else this.fixed = this.#parse(option);
  }

  /** Calls the function only to learn the kind of transport. Its answer serves the first message. */
  async peek(): Promise<ServerAddress[]> {
    const addresses = await this.#ask();
    this.#unused = { addresses, at: Date.now() };
    return addresses;
  }

  /** The addresses to try for one message or connection, in order. Rejects with an `RpcNotSentError`. */
  async next(path: string | undefined): Promise<Candidate[]> {
    const unused = this.#unused;
    this.#unused = undefined;
    const all =
      this.fixed ?? (unused && Date.now() - unused.at < FIRST_ANSWER_LIFE ? unused.addresses : await this.#ask());
    return all.map((_, offset) => {
      const index = (this.#preferred + offset) % all.length;
      const failed = (): void => {
        if (this.#preferred % all.length === index) this.current = all[(this.#preferred = (index + 1) % all.length)];
      };
      const { url, headers } = all[index];
      return { url: urlUnder(url, path), headers, failed };
    });
  }

  async #ask(): Promise<ServerAddress[]> {
    try {
      const given = await withTimeout((async () => this.#compute!())(), URL_TIMEOUT);
      if (given === TIMED_OUT) throw new Error(`no answer within ${URL_TIMEOUT} ms`);
      return this.#parse(given);
    } catch (cause) {
      throw new RpcNotSentError(`The function "url" failed: ${messageOf(cause)}`, { cause });
    }
  }

  #parse(given: unknown): ServerAddress[] {
    const addresses = [given].flat().map((each) => {
      // In a browser anything else would be taken for a relative URL.
      assertUsage(
        each && (typeof each === 'string' || typeof each === 'object'),
        '"url" is not a valid URL, such as http://host',
      );
      const url = parseUrl(each as string, 'url', this.platform.baseUrl);
      return { url, headers: takeCredentials(url) };
    });
    assertUsage(addresses.length > 0, '"url" is an empty list');
    const isHttp = isHttpUrl((this.current ?? addresses[0]).url);
    assertUsage(
      addresses.every(({ url }) => isHttpUrl(url) === isHttp),
      '"url" cannot mix HTTP with connections, such as ws:',
    );
    this.current = addresses[this.#preferred % addresses.length];
    return addresses;
  }
}

export function isHttpUrl({ protocol }: URL): boolean {
  return protocol.startsWith('http');
}

/** A socket's URL has no room for a contract's `path`. */
export function takesPath({ protocol }: URL): boolean {
  return /^(http|ws)/.test(protocol);
}

export function urlUnder(url: URL, path: string | undefined): URL {
  return path && takesPath(url) ? underPath(url, path) : url;
}
