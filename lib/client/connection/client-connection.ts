import { messageOf, type RpcTransportError } from '../../protocol/errors.js';
import { backoff } from '../calls/retry.js';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import type { Exchange } from '../transport/exchange.js';
import type { ClientHeaders } from '../transport/headers.js';
import type { MessageCodec } from '../transport/message-codec.js';
import { closedError, type RpcClientTransport, RpcNotSentError } from '../transport/transport.js';
import { LinkSession } from './link-session.js';
import type { Link, LinkListener, RpcConnector } from './link.js';

/** A call, a subscription or `connect()` that is waiting for the connection to open. */
export interface ConnectionWaiter {
  /** Fails as soon as one attempt to connect fails, instead of waiting through reconnects. */
  readonly failsFast?: boolean;
  opened(session: LinkSession): void;
  failed(error: RpcTransportError): void;
}

const OPEN_TIMEOUT = 10_000;
/** A connection that stays open for this many milliseconds resets the backoff. */
const STABLE_AFTER = 5000;

/** Keeps a link to the server: opens it on first use, and again with growing pauses while anyone needs it. */
export class ClientConnection implements RpcClientTransport {
  readonly carriesHeaders = false;
  /** Called when the client closes. */
  readonly onClose = new Set<() => void>();
  readonly #waiters = new Set<ConnectionWaiter>();
  readonly #closingLinks = new Set<Promise<void>>();
  #session?: LinkSession;
  /** Ends the link that is opening or open. */
  #drop?: (error: RpcTransportError) => void;
  #reopenTimer?: ReturnType<typeof setTimeout>;
  #failures = 0;
  #wasOpen = false;
  #closed = false;

  constructor(
    private readonly connector: RpcConnector,
    private readonly headers: ClientHeaders,
    private readonly codec: MessageCodec,
    private readonly options: RpcClientOptions,
  ) {}

  get isOpen(): boolean {
    return this.#session !== undefined;
  }

  get reconnects(): boolean {
    return this.options.reconnect !== false;
  }

  send(exchange: Exchange): Promise<unknown> {
    if (this.#session) return this.#session.send(exchange);
    return new Promise((resolve, reject) => {
      exchange.onAbandon = this.wait({ opened: (session) => resolve(session.send(exchange)), failed: reject });
    });
  }

  /** Resolves once the connection is open. Rejects if the next attempt to connect fails. */
  opened(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.#session) return resolve();
      this.wait({ opened: () => resolve(), failed: reject, failsFast: true });
    });
  }

  /** Waits for the next link to open. Returns a function that cancels the wait. */
  wait(waiter: ConnectionWaiter): () => void {
    if (this.#closed) waiter.failed(closedError());
    else this.#waiters.add(waiter);
    if (!this.#closed && !this.#drop && !this.#reopenTimer) this.#open();
    return () => void this.#waiters.delete(waiter);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#reopenTimer);
    for (const listener of this.onClose) listener();
    this.#drop?.(closedError());
    this.#settleWaiters((waiter) => waiter.failed(closedError()));
    await Promise.all(this.#closingLinks);
  }

  #open(): void {
    let link: Link | undefined;
    let openedAt: number | undefined;
    let isDropped = false;
    const drop = (error: RpcTransportError): void => {
      if (isDropped) return;
      isDropped = true;
      clearTimeout(timer);
      if (link) this.#dispose(link);
      this.#lost(error, openedAt);
    };
    const timer = setTimeout(() => drop(new RpcNotSentError(`No connection within ${OPEN_TIMEOUT} ms`)), OPEN_TIMEOUT);
    this.#drop = drop;
    const listener: LinkListener = {
      opened: () => {
        if (isDropped) return;
        clearTimeout(timer);
        openedAt = Date.now();
        this.#wasOpen = true;
        const session = (this.#session = new LinkSession(link!, this.codec, this.options.methods));
        this.#settleWaiters((waiter) => waiter.opened(session));
      },
      message: (data) => {
        if (!isDropped) this.#session?.receive(data);
      },
      closed: drop,
    };
    const connect = async (): Promise<void> => {
      const headers = (await this.headers.compute?.()) ?? this.headers.fixed;
      if (isDropped) return;
      const maxBytes = this.options.maxResponseBytes ?? MAX_RESPONSE_BYTES;
      link = await this.connector.connect(listener, { headers, maxBytes });
      if (isDropped) this.#dispose(link);
    };
    connect().catch((cause: unknown) => drop(new RpcNotSentError(`Cannot connect: ${messageOf(cause)}`, { cause })));
  }

  #lost(error: RpcTransportError, openedAt: number | undefined): void {
    const session = this.#session;
    this.#session = this.#drop = undefined;
    if (openedAt !== undefined && Date.now() - openedAt >= STABLE_AFTER) this.#failures = 0;
    const mayReopen = this.#wasOpen && this.reconnects && !this.#closed;
    if (mayReopen) {
      const { reconnect, methods } = this.options;
      const reopen = (): void => {
        this.#reopenTimer = undefined;
        if (methods || this.#waiters.size > 0) this.#open();
      };
      this.#reopenTimer = setTimeout(reopen, backoff(typeof reconnect === 'object' ? reconnect : {}, this.#failures++));
    }
    if (session) return session.end(error);
    // If the server was never reached, or rejects the credentials, waiting calls fail now instead of timing out later.
    const isFinal = !mayReopen || error.status === 401 || error.status === 403;
    this.#settleWaiters(
      (waiter) => waiter.failed(error),
      (waiter) => isFinal || waiter.failsFast === true,
    );
  }

  #settleWaiters(
    tell: (waiter: ConnectionWaiter) => void,
    which: (waiter: ConnectionWaiter) => boolean = () => true,
  ): void {
    for (const waiter of [...this.#waiters].filter(which)) if (this.#waiters.delete(waiter)) tell(waiter);
  }

  #dispose(link: Link): void {
    const closing: Promise<void> = link.close().then(() => void this.#closingLinks.delete(closing));
    this.#closingLinks.add(closing);
  }
}
