import { messageOf, RpcTransportError } from '../../protocol/errors.js';
import { backoff } from '../calls/retry.js';
import { MAX_RESPONSE_BYTES, type RpcClientOptions } from '../options.js';
import type { Exchange } from '../transport/exchange.js';
import type { ClientHeaders, OutgoingHeaders } from '../transport/headers.js';
import type { MessageCodec } from '../transport/message-codec.js';
import { closedError, type RpcClientTransport, RpcNotSentError } from '../transport/transport.js';
import type { RpcClientConnectionEvent } from './connection-event.js';
import { LinkSession } from './link-session.js';
import type { Link, LinkListener, RpcConnector } from './link.js';
import { startPings } from './pings.js';

/** A call, a subscription or `connect()` that is waiting for the connection to open. */
export interface ConnectionWaiter {
  /** Fails as soon as one attempt to connect fails, instead of waiting through reconnects. */
  readonly failsFast?: boolean;
  opened(session: LinkSession): void;
  failed(error: RpcTransportError): void;
}

export const OPEN_TIMEOUT = 10_000;
/** A connection that stays open for this many milliseconds resets the backoff. */
const STABLE_AFTER = 5000;

/** Keeps a link to the server: opens it on first use, and again with growing pauses while anyone needs it. */
export class ClientConnection implements RpcClientTransport {
  readonly carriesHeaders = false;
  readonly #waiters = new Set<ConnectionWaiter>();
  readonly #closingLinks = new Set<Promise<void>>();
  /** Whether anyone has asked for a link. */
  isUsed = false;
  protected session?: LinkSession;
  /** The headers with which the latest link was opened. */
  protected sentHeaders?: OutgoingHeaders;
  /** Ends the link that is opening or open. */
  #drop?: LinkListener['closed'];
  /** The same for every link, those included that were replaced and still finish their calls. */
  readonly #drops = new Set<LinkListener['closed']>();
  #reopenTimer?: ReturnType<typeof setTimeout>;
  #failures = 0;
  #wasOpen = false;
  #closed = false;

  constructor(
    private readonly connector: RpcConnector,
    protected readonly headers: ClientHeaders,
    private readonly codec: MessageCodec,
    private readonly options: RpcClientOptions,
    private readonly report: (event: RpcClientConnectionEvent) => void,
  ) {}

  get isOpen(): boolean {
    return this.session !== undefined;
  }

  send(exchange: Exchange): Promise<unknown> {
    if (this.session) return this.session.send(exchange);
    return new Promise((resolve, reject) => {
      exchange.onAbandon = this.wait({ opened: (session) => resolve(session.send(exchange)), failed: reject });
    });
  }

  /** Resolves once the connection is open. Rejects if the next attempt to connect fails. */
  opened(): Promise<void> {
    return new Promise((resolve, reject) => {
      if (this.session) return resolve();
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

  /** Opens a new link now. Subscriptions move to it, and the old link closes once its calls have ended. */
  replace(headers?: OutgoingHeaders): void {
    const { session } = this;
    const drop = this.#drop;
    const dropOld = (): void => drop?.(closedError());
    clearTimeout(this.#reopenTimer);
    this.session = this.#reopenTimer = undefined;
    this.#open(headers);
    if (!session) return dropOld();
    this.report({ type: 'close', ...session.link.closeFrame });
    session.retire(dropOld);
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#reopenTimer);
    for (const drop of this.#drops) drop(closedError());
    this.#settleWaiters((waiter) => waiter.failed(closedError()));
    await Promise.all(this.#closingLinks);
  }

  #open(givenHeaders?: OutgoingHeaders): void {
    let link: Link | undefined;
    let session: LinkSession | undefined;
    let pings: ReturnType<typeof startPings>;
    let openedAt: number | undefined;
    const drop: LinkListener['closed'] = (error, frame) => {
      if (!this.#drops.delete(drop)) return;
      clearTimeout(timer);
      clearInterval(pings);
      if (link) this.#dispose(link);
      if (this.#drop === drop && !session && !this.#closed && this.connector.tryNext?.())
        return this.#open(givenHeaders);
      if (this.#drop === drop) {
        this.#lost(error, openedAt);
        if (session) this.report({ type: 'close', ...(this.#closed ? link!.closeFrame : { ...frame, error }) });
      }
      session?.end(error);
    };
    const timer = setTimeout(() => drop(new RpcNotSentError(`No connection within ${OPEN_TIMEOUT} ms`)), OPEN_TIMEOUT);
    this.#drops.add((this.#drop = drop));
    this.isUsed = true;
    const listener: LinkListener = {
      opened: () => {
        if (this.#drop !== drop) return;
        clearTimeout(timer);
        openedAt = Date.now();
        this.#wasOpen = true;
        session = this.session = new LinkSession(link!, this.codec, this.options.methods);
        const onSilence = (): void => drop(new RpcTransportError('The connection failed: no answer to a ping'));
        pings = startPings(session, onSilence, this.options.pingInterval);
        this.report({ type: 'open' });
        // An observer or an interceptor may replace the link meanwhile.
        this.#settleWaiters(
          (waiter) => waiter.opened(session!),
          () => this.session === session,
        );
      },
      message: (data) => session?.receive(data),
      closed: drop,
    };
    const connect = async (): Promise<void> => {
      const headers = (await (givenHeaders ?? this.headers.compute?.())) ?? this.headers.fixed;
      if (this.#drop !== drop) return;
      this.sentHeaders = headers;
      const maxBytes = this.options.maxResponseBytes ?? MAX_RESPONSE_BYTES;
      link = await this.connector.connect(listener, { headers, maxBytes });
      if (!this.#drops.has(drop)) this.#dispose(link);
    };
    connect().catch((cause: unknown) => drop(new RpcNotSentError(`Cannot connect: ${messageOf(cause)}`, { cause })));
  }

  #lost(error: RpcTransportError, openedAt: number | undefined): void {
    this.session = this.#drop = undefined;
    if (openedAt !== undefined && Date.now() - openedAt >= STABLE_AFTER) this.#failures = 0;
    const mayReopen = this.#wasOpen && this.options.reconnect !== false && !this.#closed;
    if (mayReopen) {
      const { reconnect, methods } = this.options;
      const reopen = (): void => {
        this.#reopenTimer = undefined;
        if (methods || this.#waiters.size > 0) this.#open();
      };
      this.#reopenTimer = setTimeout(reopen, backoff(typeof reconnect === 'object' ? reconnect : {}, this.#failures++));
    }
    if (openedAt !== undefined) return;
    // If the server was never reached, or rejects the credentials, waiting calls fail now instead of timing out later.
    const isFinal = !mayReopen || isDenial(error);
    this.#settleWaiters(
      (waiter) => waiter.failed(error),
      (waiter) => isFinal || waiter.failsFast === true,
    );
  }

  #settleWaiters(
    tell: (waiter: ConnectionWaiter) => void,
    which: (waiter: ConnectionWaiter) => boolean = () => true,
  ): void {
    for (const waiter of Array.from(this.#waiters)) if (which(waiter) && this.#waiters.delete(waiter)) tell(waiter);
  }

  #dispose(link: Link): void {
    const closing: Promise<void> = link.close().then(() => void this.#closingLinks.delete(closing));
    this.#closingLinks.add(closing);
  }
}

/** Whether the server has refused to connect because of the credentials. */
export function isDenial({ status }: RpcTransportError): boolean {
  return status === 401 || status === 403;
}
