import { setTimeout as sleep } from 'node:timers/promises';
import type { ChannelModel, ConfirmChannel, Message } from 'amqplib';
import { backoff } from '../../client/calls/retry.js';
import { MAX_RESPONSE_BYTES, type RpcClientTls } from '../../client/options.js';
import { PendingReplies } from '../../client/transport/pending-replies.js';
import {
  closedError,
  type RpcClientTransport,
  type RpcExchange,
  RpcNotSentError,
  tooLargeError,
} from '../../client/transport/transport.js';
import { RpcTransportError } from '../../protocol/errors.js';
import { BrokerUrl } from '../../runtime/broker-url.js';
import { checkOptions, isAnything, isText, type OptionRules, requireOptions } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { closeWithin, SOCKET_OPTIONS } from './connection.js';

/** Options of `amqpClient`. */
export interface RpcAmqpClientOptions {
  /** `amqp://user:password@host:5672/vhost`, or `amqps://` for TLS. */
  url: string;
  /** The queue that the server takes requests from. */
  queue: string;
  /** For `amqps://`. */
  tls?: RpcClientTls;
  /** The size of the largest reply that is parsed. Default: 25 MiB */
  maxResponseBytes?: number;
}

const RULES: OptionRules<RpcAmqpClientOptions> = {
  url: isText,
  queue: isText,
  tls: isAnything,
  maxResponseBytes: isAnything,
};

/** One connection, with the queue that its replies come to. */
interface AmqpSession {
  model: ChannelModel;
  channel: ConfirmChannel;
  replyTo: string;
  waiting: PendingReplies;
}

const CLOSE_TIMEOUT = 1000;

/**
 * For a client's `transport` option: calls a server through a RabbitMQ queue. It connects on first use, and again after
 * the broker restarts. Needs the package `amqplib`.
 */
export function amqpClient(options: RpcAmqpClientOptions): RpcClientTransport {
  const url = new BrokerUrl('amqpClient()', options?.url, 'amqp');
  requireOptions('amqpClient()', options, 'url', 'queue');
  checkOptions('amqpClient()', options, RULES);
  return new AmqpTransport(url, options);
}

class AmqpTransport implements RpcClientTransport {
  readonly carriesHeaders = true;
  readonly #url: BrokerUrl;
  readonly #options: RpcAmqpClientOptions;
  #session?: Promise<AmqpSession>;
  #hasConnected = false;
  #isClosed = false;

  constructor(url: BrokerUrl, options: RpcAmqpClientOptions) {
    this.#url = url;
    this.#options = options;
  }

  async send(exchange: RpcExchange): Promise<unknown> {
    const { channel, replyTo, waiting } = await this.#connected(exchange.signal);
    const { expectsReply, timeout, signal } = exchange;
    // A call expires from the queue at its timeout. A notification is persistent, so it survives a restart of the
    // broker.
    const expiration = timeout <= MAX_DELAY ? Math.max(1, Math.ceil(timeout)) : undefined;
    const delivery = expectsReply ? { replyTo, expiration } : { persistent: true };
    return waiting.add(signal, (correlationId) => {
      const { headers, text } = exchange;
      const properties = { ...delivery, correlationId, headers, contentType: 'application/json', mandatory: true };
      channel.sendToQueue(this.#options.queue, Buffer.from(text), properties, (error: Error | null) => {
        // The rejection is deferred so that, if the channel has closed, the caller gets that error with its reason
        // instead.
        const refusal = (): Error => new RpcTransportError(`${this.#url.name} did not take the message`);
        if (error) queueMicrotask(() => waiting.reject(correlationId, refusal()));
        else if (!expectsReply) waiting.resolve(correlationId, undefined);
      });
    });
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const session = await this.#session?.catch(() => undefined);
    if (session) await closeWithin(CLOSE_TIMEOUT, [session.model], () => session.model.close().catch(() => {}));
  }

  /**
   * Retries within the call's timeout if the broker was reached before. Otherwise it fails at once, to expose a wrong
   * address.
   */
  async #connected(signal: AbortSignal): Promise<AmqpSession> {
    for (let failures = 0; ; failures++) {
      if (this.#isClosed) throw closedError();
      const session = (this.#session ??= this.#connect());
      try {
        return await session;
      } catch (error) {
        if (this.#session === session) this.#session = undefined;
        if (!this.#hasConnected) throw error;
        await sleep(backoff({ maxDelay: 2000 }, failures), undefined, { signal });
      }
    }
  }

  async #connect(): Promise<AmqpSession> {
    const { connect } = await loadPeer('amqplib', 'amqpClient()', () => import('amqplib'));
    const settings = { ...this.#options.tls, ...SOCKET_OPTIONS };
    let model: ChannelModel | undefined;
    try {
      model = await connect(this.#url.reveal(), settings as object);
      const session = await this.#open(model);
      this.#hasConnected = true;
      return session;
    } catch (error) {
      model?.close().catch(() => {});
      throw new RpcNotSentError(`Cannot reach ${this.#url.name}: ${this.#url.reason(error)}`);
    }
  }

  async #open(model: ChannelModel): Promise<AmqpSession> {
    const { queue, maxResponseBytes = MAX_RESPONSE_BYTES } = this.#options;
    const [url, opening, waiting] = [this.#url, this.#session, new PendingReplies()];
    let reason = 'it was closed';
    const note = (error: Error): void => void (reason = url.reason(error));
    const lose = (): void => {
      if (this.#session === opening) this.#session = undefined;
      waiting.rejectAll(new RpcTransportError(`The connection to ${url.name} failed: ${reason}`));
      // Closing is deferred because the connection may already be ending: its channels report `close` first.
      setImmediate(() => void model.close().catch(() => {}));
    };
    const idOf = ({ properties }: Message): string => properties.correlationId as string;
    const receive = (reply: Message | null): void => {
      if (!reply) lose();
      else if (reply.content.length > maxResponseBytes) waiting.reject(idOf(reply), tooLargeError(maxResponseBytes));
      else waiting.resolve(idOf(reply), reply.content);
    };

    model.on('error', note);
    const channel = await model.createConfirmChannel();
    channel.on('error', note).on('close', lose);
    channel.on('return', (request) => {
      const problem = `${url.name} has no queue "${queue}". Start its server, which makes it`;
      waiting.reject(idOf(request), new RpcNotSentError(problem));
    });
    const { queue: replyTo } = await channel.assertQueue('', { exclusive: true, durable: false });
    await channel.consume(replyTo, receive, { noAck: true });
    return { model, channel, replyTo, waiting };
  }
}
