import { RpcTransportError } from '../../protocol/errors.js';
import type { HttpSender } from '../platform.js';
import { serverName } from './address.js';
import type { Exchange } from './exchange.js';
import { closedError, type RpcClientTransport, RpcNotSentError } from './transport.js';
import type { Candidate, UrlSource } from './url-source.js';

/** The most time that a server gets to take a connection while another is left to try. */
const CONNECT_TIMEOUT = 3000;
/** A function may name ever new servers. Past so many, the transports that are idle are closed. */
const MAX_SERVERS = 16;
const UNAVAILABLE = [502, 503, 504];

/** HTTP to whichever URL of a list, or of a function, takes the message. */
export class HttpFailover implements RpcClientTransport {
  readonly carriesHeaders = true;
  readonly #servers = new Map<string, { sender: HttpSender; messages: number }>();
  #closed = false;

  constructor(
    private readonly urls: UrlSource,
    private readonly open: (url: URL) => HttpSender,
  ) {}

  async send(exchange: Exchange): Promise<unknown> {
    const candidates = await this.urls.next(exchange.path);
    for (;;) {
      const candidate = candidates.shift()!;
      const left = candidates.length;
      try {
        const connectTimeout = left > 0 ? Math.min(CONNECT_TIMEOUT, exchange.timeout / (left + 1)) : undefined;
        const body = await this.#sendTo(candidate, exchange, connectTimeout);
        // As a refused upgrade does, a refused event stream goes on to the next server.
        if (!exchange.events || !UNAVAILABLE.includes(exchange.head!.status)) return body;
        candidate.failed();
        if (left === 0) return body;
        exchange.head = undefined;
      } catch (error) {
        if (exchange.abandoned) throw error;
        // A message that may have arrived is not sent again, but the next one avoids this server.
        if (error instanceof RpcTransportError && !exchange.head) candidate.failed();
        if (left === 0 || !(error instanceof RpcNotSentError)) throw error;
      }
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#servers.values()].map(async ({ sender }) => sender.close?.()));
  }

  async #sendTo({ url, headers }: Candidate, exchange: Exchange, connectTimeout?: number): Promise<unknown> {
    if (this.#closed) throw closedError();
    const name = serverName(url);
    const server = this.#servers.get(name) ?? { sender: this.open(url), messages: 0 };
    this.#servers.set(name, server);
    server.messages++;
    try {
      return await server.sender.send(exchange, { url, headers, connectTimeout });
    } finally {
      server.messages--;
      for (const [other, { sender, messages }] of this.#servers)
        if (this.#servers.size > MAX_SERVERS && messages === 0 && this.#servers.delete(other)) void sender.close?.();
    }
  }
}
