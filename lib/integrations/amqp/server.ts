import type { ConnectionOptions } from 'node:tls';
import type * as Amqplib from 'amqplib';
import { logServing, type RpcAuthorize } from '../../dispatch/authorize.js';
import type { AttachedTransport, Endpoint, RpcTransport } from '../../dispatch/endpoint.js';
import { oneLine } from '../../dispatch/log.js';
import { BrokerUrl } from '../../runtime/broker-url.js';
import { checkOptions, isFunction, isObject, isString, isText, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
import { closeWithin, SOCKET_OPTIONS } from './connection.js';
import { QueueConsumer } from './queue-consumer.js';

/** Options of `amqp`. */
export interface RpcAmqpOptions {
  /** `amqp://user:password@host:5672/vhost`, or `amqps://` for TLS. */
  url: string;
  /** The queue of requests, which instances share. One that exists is used as it is; otherwise a durable one is made. */
  queue: string;
  /** How many messages this instance works on at a time. Default: 100. */
  prefetch?: number;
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
  tls: isObject,
  authorize: isFunction,
};

/** How long the broker gets to take the last replies and acknowledgements. */
const CLOSE_TIMEOUT = 5000;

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

/** Keeps one `QueueConsumer` on the queue, with a new one for each new connection. */
class AmqpWorker implements AttachedTransport {
  private connection: Amqplib.RecoveringChannelModel | undefined;
  private consumer: QueueConsumer | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly amqplib: typeof Amqplib,
    private readonly url: BrokerUrl,
    private readonly options: RpcAmqpOptions,
  ) {}

  async listen(): Promise<void> {
    const { url, options } = this;
    const { log } = this.endpoint;
    const where = `the queue "${options.queue}" at ${url.name}`;
    const setup = (model: Amqplib.ChannelModel): Promise<void> =>
      (this.consumer = new QueueConsumer(this.endpoint, model, url, options)).start();
    const settings = { ...options.tls, ...SOCKET_OPTIONS };
    const recovery = { setup, initialMaxRetries: 0, maxDelay: 5000 };
    const connection = await this.amqplib.connect(url.reveal(), { ...settings, recovery }).catch((error: unknown) => {
      throw new Error(`amqp() cannot serve ${where}: ${url.reason(error)}. Start the broker, or correct the url.`);
    });
    this.connection = connection;

    let told: string | undefined;
    const tell = (error: Error): void => {
      const reason = oneLine(url.reason(error));
      if (reason !== told) log.warn(`Not serving ${where}: ${(told = reason)}. Trying again`);
    };
    // "disconnect" follows with the same error.
    connection.on('error', () => {});
    connection.on('disconnect', tell).on('connect-failed', tell);
    connection.on('connect', () => {
      told = undefined;
      log.log(`Serving ${where} again`);
    });
    logServing(log, where, options.authorize);
  }

  stop(): void {
    this.consumer?.stop();
  }

  close(): Promise<void> {
    return closeWithin(CLOSE_TIMEOUT, this.consumer?.model, async () => {
      await this.consumer?.finish();
      await this.connection?.close();
    });
  }
}
