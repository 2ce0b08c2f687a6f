import { setTimeout as sleep } from 'node:timers/promises';
import type { ConnectionOptions } from 'node:tls';
import type * as Amqplib from 'amqplib';
import { backoff } from '../../client/calls/retry.js';
import { logServing, type RpcAuthorize } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { oneLine } from '../../dispatch/log.js';
import { BrokerUrl } from '../../runtime/broker-url.js';
import { checkOptions, isFunction, isObject, isString, isText, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
import { SOCKET_OPTIONS } from './connection.js';
import { QueueConsumer } from './queue-consumer.js';

/** Options of `amqp`. */
export interface RpcAmqpOptions {
  /** `amqp://user:password@host:5672/vhost`, or `amqps://` for TLS. */
  url: string;
  /** The queue of requests, which instances share. One that exists is used as it is; otherwise a durable one is made. */
  queue: string;
  /** How many messages this instance works on at a time. Default: 100. */
  prefetch?: number;
  /**
   * The broker's `consumer_timeout`, in milliseconds. A message that is still running near that time is acknowledged, so
   * that it does not run again. Default: unknown, until the broker first closes the channel for it.
   */
  consumerTimeout?: number;
  /** For `amqps://`: the options of Node's `tls.connect`. */
  tls?: ConnectionOptions;
  /** Runs for each message, on its headers, in place of the middleware that does not. */
  authorize?: RpcAuthorize;
}

const RULES: OptionRules<RpcAmqpOptions> = {
  url: isString,
  queue: isText,
  prefetch: [
    'a whole number from 1 to 65535',
    (value) => Number.isInteger(value) && (value as number) > 0 && (value as number) < 65_536,
  ],
  consumerTimeout: ['a number of milliseconds above 0', (value) => typeof value === 'number' && value > 0],
  tls: isObject,
  authorize: isFunction,
};

/**
 * Serves the endpoint's methods from a RabbitMQ queue. A request is acknowledged once its reply is published, so a call
 * runs at least once. Needs the package `amqplib`.
 */
export function amqp(options: RpcAmqpOptions): RpcTransport {
  const url = new BrokerUrl('amqp()', options?.url, 'amqp');
  checkOptions('amqp()', options, RULES);
  if (options.queue === undefined) throw new TypeError("amqp() needs a queue: amqp({ url, queue: 'rpc' }).");
  return {
    name: 'amqp',
    attach: async (endpoint) =>
      new AmqpWorker(endpoint, await loadPeer('amqplib', 'amqp()', () => import('amqplib')), url, options),
  };
}

/** Keeps one `QueueConsumer` on the queue, and replaces it when it is lost. amqplib's own recovery is missing in 0.10. */
class AmqpWorker implements AttachedTransport {
  private readonly where: string;
  private readonly settings: RpcAmqpOptions;
  private readonly stopped = new AbortController();
  private consumer: QueueConsumer | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly amqplib: typeof Amqplib,
    private readonly url: BrokerUrl,
    options: RpcAmqpOptions,
  ) {
    this.where = `the queue "${options.queue}" at ${url.name}`;
    this.settings = { ...options };
  }

  async listen(): Promise<void> {
    await this.connect().catch((error: unknown) => {
      const reason = this.url.reason(error);
      throw new Error(`amqp() cannot serve ${this.where}: ${reason}. Start the broker, or correct the url.`);
    });
    logServing(this.endpoint.log, this.where, this.settings.authorize);
    void this.keepServing();
  }

  stop(): void {
    this.stopped.abort();
    this.consumer?.stop();
  }

  async close(): Promise<void> {
    this.stop();
    await this.consumer?.close();
  }

  private async connect(): Promise<void> {
    const { url, settings } = this;
    const consumer = (this.consumer = new QueueConsumer(this.endpoint, url, settings));
    try {
      await consumer.start(() => this.amqplib.connect(url.reveal(), { ...settings.tls, ...SOCKET_OPTIONS } as object));
    } catch (error) {
      await consumer.close();
      throw error;
    }
  }

  private async keepServing(): Promise<void> {
    while (!this.stopped.signal.aborted) {
      const consumer = this.consumer!;
      const error = await consumer.lost;
      void consumer.close();
      await this.reconnect(error);
    }
  }

  private async reconnect(error: unknown): Promise<void> {
    const { log } = this.endpoint;
    const { signal } = this.stopped;
    let told: string | undefined;
    for (let failures = 0; !signal.aborted; failures++) {
      const reason = oneLine(this.url.reason(error));
      if (reason !== told) log.warn(`Not serving ${this.where}: ${(told = reason)}. Trying again`);
      this.learnConsumerTimeout(reason);
      try {
        await sleep(backoff({}, failures), undefined, { signal });
        await this.connect();
        if (!signal.aborted) log.log(`Serving ${this.where} again`);
        return;
      } catch (failure) {
        error = failure;
      }
    }
  }

  /** The broker tells its timeout only when it strikes. Without it, a long job would be delivered again for ever. */
  private learnConsumerTimeout(reason: string): void {
    const timeout = Number(/acknowledgement .* timed out\. Timeout value used: (\d+) ms/.exec(reason)?.[1]);
    if (!(timeout < (this.settings.consumerTimeout ?? Infinity))) return;
    this.settings.consumerTimeout = timeout;
    this.endpoint.log.warn(
      `A message outlasted the broker's consumer timeout, and runs again. Pass consumerTimeout: ${timeout} to amqp(), or raise the broker's`,
    );
  }
}
