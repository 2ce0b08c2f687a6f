import { setTimeout as sleep } from 'node:timers/promises';
import type { Dealer } from 'zeromq';
import { MAX_RESPONSE_BYTES } from '../../client/options.js';
import { PendingReplies } from '../../client/transport/pending-replies.js';
import {
  closedError,
  networkError,
  type RpcClientTransport,
  type RpcExchange,
  tooLargeError,
} from '../../client/transport/transport.js';
import { RpcTransportError } from '../../protocol/errors.js';
import { frameCap } from '../../protocol/framing.js';
import { checkOptions, isAnything, isText, type OptionRules, requireOptions } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';

/** Options of `zeromqClient`. */
export interface RpcZeromqClientOptions {
  /** The server's address, such as `tcp://10.0.0.7:5555` or `ipc:///run/app.sock`. */
  address: string;
  /** Options of the `zeromq` package's socket, such as the keys for CURVE. */
  socket?: Readonly<Record<string, string | number | boolean>>;
  /** The size of the largest reply that is read. Default: 25 MiB */
  maxResponseBytes?: number;
}

const RULES: OptionRules<RpcZeromqClientOptions> = {
  address: isText,
  socket: isAnything,
  maxResponseBytes: isAnything,
};

/** How long a send blocks before the loop checks whether its call was aborted. */
const SEND_TIMEOUT = 100;
const CONNECT_POLL_INTERVAL = 10;
/** How long to wait for replies after a disconnect, because that event can arrive before the server's last replies. */
const LAST_REPLIES_WAIT = 250;

/**
 * For a client's `transport` option: calls a ROUTER or REP server over ZeroMQ. While the server is away, a call waits
 * for it within its timeout. Needs the package `zeromq`.
 */
export function zeromqClient(options: RpcZeromqClientOptions): RpcClientTransport {
  requireOptions('zeromqClient()', options, 'address');
  checkOptions('zeromqClient()', options, RULES);
  return new ZeromqTransport(options);
}

class ZeromqTransport implements RpcClientTransport {
  readonly carriesHeaders = false;
  readonly #options: RpcZeromqClientOptions;
  readonly #waiting = new PendingReplies();
  /** The keys of the messages that have left and are not answered. */
  readonly #sent = new Set<string>();
  #socket?: Promise<Dealer>;
  /** A socket takes one send at a time. */
  #sending: Promise<void> = Promise.resolve();
  #isConnected = false;
  #isClosed = false;

  constructor(options: RpcZeromqClientOptions) {
    this.#options = options;
  }

  async send(exchange: RpcExchange): Promise<unknown> {
    if (this.#isClosed) throw closedError();
    const socket = await (this.#socket ??= this.#open());
    let sentKey = '';
    try {
      return await this.#waiting.add(exchange.signal, (key) => {
        sentKey = key;
        this.#sending = this.#sending.then(() => this.#write(socket, key, exchange));
      });
    } finally {
      this.#sent.delete(sentKey);
    }
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    this.#waiting.rejectAll(closedError());
    (await this.#socket?.catch(() => undefined))?.close();
  }

  async #write(socket: Dealer, key: string, { text, signal, expectsReply }: RpcExchange): Promise<void> {
    while (!signal.aborted && !socket.closed) {
      // Nothing is sent while disconnected: ZeroMQ would queue the call and deliver it later, even after it has timed
      // out.
      if (!this.#isConnected) {
        await sleep(CONNECT_POLL_INTERVAL);
        continue;
      }
      try {
        // ROUTER and REP servers echo the frames before the empty one, so the key comes back with the reply.
        await socket.send([key, '', text]);
        if (!expectsReply) this.#waiting.resolve(key, undefined);
        else if (!signal.aborted) this.#sent.add(key);
        return;
      } catch (error) {
        if ((error as { code?: string }).code === 'EAGAIN') continue;
        return this.#waiting.reject(key, networkError(this.#options.address, error, false));
      }
    }
  }

  async #open(): Promise<Dealer> {
    const { Dealer } = await loadPeer('zeromq', 'zeromqClient()', () => import('zeromq'));
    const { address, maxResponseBytes = MAX_RESPONSE_BYTES } = this.#options;
    const socket = new Dealer({
      linger: 1000,
      tcpKeepalive: 1,
      tcpKeepaliveIdle: 30,
      // A reply a little over the limit fails its own call. Beyond that, ZeroMQ can only drop the connection.
      maxMessageSize: Number.isFinite(maxResponseBytes) ? frameCap(maxResponseBytes) : -1,
      ...this.#options.socket,
      // With this on, ZeroMQ drops the replies that are still unread when the server closes.
      immediate: false,
      sendTimeout: SEND_TIMEOUT,
    });
    this.#isConnected = address.startsWith('inproc:');
    socket.events.on('handshake', () => (this.#isConnected = true));
    socket.events.on('disconnect', () => {
      this.#isConnected = false;
      const lost = [...this.#sent];
      const error = new RpcTransportError(`The connection to ${address} was lost`);
      setTimeout(() => lost.forEach((key) => this.#waiting.reject(key, error)), LAST_REPLIES_WAIT).unref();
    });
    try {
      socket.connect(address);
    } catch (error) {
      socket.close();
      throw networkError(address, error, false);
    }
    this.#read(socket, maxResponseBytes).catch((error: unknown) =>
      this.#waiting.rejectAll(networkError(address, error, true)),
    );
    return socket;
  }

  async #read(socket: Dealer, maxBytes: number): Promise<void> {
    for await (const frames of socket) {
      const [key, reply] = [frames[0].toString(), frames.at(-1)!];
      if (reply.length > maxBytes) this.#waiting.reject(key, tooLargeError(maxBytes));
      else this.#waiting.resolve(key, reply);
    }
  }
}
