import type { Channel, ChannelModel, ConsumeMessage } from 'amqplib';
import { type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import { Caller, type IncomingHeaders } from '../../dispatch/caller.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { logFailure, oneLine } from '../../dispatch/log.js';
import { refusedMessage } from '../../dispatch/messages/message.js';
import type { RpcIncomingRequest } from '../../dispatch/request.js';
import { InternalError } from '../../protocol/errors.js';
import { charsetOf } from '../../protocol/text.js';
import type { BrokerUrl } from '../../runtime/broker-url.js';
import { ReplyPublisher } from './reply-publisher.js';

type Settlement = 'acknowledge' | 'drop' | 'requeue';

const NOT_FOUND = 404;

/** Takes requests from the queue for as long as one connection lasts. */
export class QueueConsumer {
  private readonly replies: ReplyPublisher;
  private readonly working = new Map<Caller, Promise<void>>();
  private readonly admitted = new WeakSet<Caller>();
  private channel: Channel | undefined;
  private tag: string | undefined;
  private cancelled: Promise<unknown> | undefined;
  private isLost = false;

  constructor(
    private readonly endpoint: Endpoint,
    readonly model: ChannelModel,
    private readonly url: BrokerUrl,
    private readonly options: { queue: string; prefetch?: number; authorize?: RpcAuthorize },
  ) {
    this.replies = new ReplyPublisher(model);
  }

  async start(): Promise<void> {
    const { queue, prefetch = 100 } = this.options;
    await this.declare(queue);
    const channel = (this.channel = await this.model.createChannel());
    channel.on('error', (error) => this.warn(`The broker closed the channel: ${this.url.reason(error)}`));
    channel.on('close', () => this.lose());
    await channel.prefetch(prefetch);
    if (this.endpoint.running.closing) return;
    // `null` says that the queue was deleted.
    this.tag = (await channel.consume(queue, (message) => (message ? this.take(message) : this.lose()))).consumerTag;
  }

  /** Takes no more requests. */
  stop(): void {
    if (this.tag !== undefined && !this.isLost) this.cancelled ??= this.channel!.cancel(this.tag).catch(() => {});
  }

  async finish(): Promise<void> {
    await this.cancelled;
    // A request that is still in `authorize` has not run, and goes back to the queue as the channel closes.
    await Promise.all([...this.working].flatMap(([caller, done]) => (this.admitted.has(caller) ? [done] : [])));
    // Closing the connection at once could overtake the last acknowledgements.
    if (!this.isLost) await this.channel?.close().catch(() => {});
  }

  /** Declaring a queue that was made with other arguments, such as a quorum queue, would fail. */
  private async declare(queue: string): Promise<void> {
    const open = async (): Promise<Channel> => (await this.model.createChannel()).on('error', () => {});
    let channel = await open();
    try {
      await channel.checkQueue(queue);
    } catch (error) {
      if ((error as { code?: number }).code !== NOT_FOUND) throw error;
      channel = await open();
      await channel.assertQueue(queue, { durable: true });
    }
    await channel.close();
  }

  /** Gives up on the channel. The broker redelivers its requests, and closing the connection makes amqplib reconnect. */
  private lose(): void {
    if (this.isLost) return;
    this.isLost = true;
    for (const caller of this.working.keys()) caller.hangUp();
    // This waits a turn, because the connection may be closing already: its channels close first.
    if (!this.endpoint.running.closing) setImmediate(() => void this.model.close().catch(() => {}));
  }

  private take(message: ConsumeMessage): void {
    const request = this.endpoint.newRequest({ headers: toHeaders(message.properties.headers) });
    const caller = new Caller('amqp', request);
    const done = this.serve(message, request, caller)
      .catch((error: unknown): Settlement => {
        logFailure(this.endpoint.log, 'An AMQP request failed', error);
        return 'drop';
      })
      .then((settlement) => this.settle(message, settlement))
      .finally(() => this.working.delete(caller));
    this.working.set(caller, done);
  }

  private async serve(
    { content, properties }: ConsumeMessage,
    request: RpcIncomingRequest,
    caller: Caller,
  ): Promise<Settlement> {
    const { dispatcher, reader, writer, running } = this.endpoint;
    const refusal = await runAuthorize(this.options.authorize, request, this.endpoint);
    if (running.closing || this.isLost) return 'requeue';
    this.admitted.add(caller);

    const { replyTo, correlationId, contentType, contentEncoding } = properties as Partial<
      Record<keyof typeof properties, string>
    >;
    // Celery, Spring and others put the charset in the content encoding.
    const charset =
      charsetOf(contentType) ?? (/^(?:binary|identity)?$/i.test(contentEncoding ?? '') ? undefined : contentEncoding);
    const message = refusal ? refusedMessage(refusal) : reader.decode(content, charset);
    const reply = await dispatcher.answer(message, caller);
    // A call that outlasted `shutdownGrace` goes to another worker, as it would if this one had been killed.
    if (running.closed || this.isLost) return 'requeue';
    if (!replyTo && message.error) return this.drop(message.error.message);
    if (!replyTo || reply === undefined) return 'acknowledge';
    try {
      await this.replies.publish(replyTo, correlationId, reply);
      return 'acknowledge';
    } catch (error) {
      if (this.isLost) return 'requeue';
      const excuse = writer.refusal(new InternalError('The broker refused the reply'));
      await this.replies.publish(replyTo, correlationId, excuse).catch(() => {});
      return this.drop(`its reply cannot be published: ${this.url.reason(error)}`);
    }
  }

  private async settle(message: ConsumeMessage, settlement: Settlement): Promise<void> {
    if (settlement === 'requeue') {
      // Until the consumer is cancelled, the broker would hand it straight back.
      this.stop();
      await this.cancelled;
    }
    try {
      if (settlement === 'acknowledge') this.channel!.ack(message);
      else this.channel!.reject(message, settlement === 'requeue');
    } catch {
      // The channel has closed, so the request is back in the queue.
    }
  }

  private drop(reason: string): Settlement {
    this.warn(`Dropped a message from the queue "${this.options.queue}": ${reason}`);
    return 'drop';
  }

  private warn(text: string): void {
    this.endpoint.log.warn(oneLine(text));
  }
}

/** Guards expect headers to be text. Tables, such as the broker's own `x-death`, are left out. */
function toHeaders(table: Record<string, unknown> = {}): IncomingHeaders {
  const isText = (value: unknown): boolean => typeof value !== 'object' || Buffer.isBuffer(value);
  return Object.fromEntries(
    Object.entries(table).flatMap(([name, value]): [string, string | string[]][] => {
      if (Array.isArray(value)) return value.every(isText) ? [[name, value.map(String)]] : [];
      return isText(value) ? [[name, String(value)]] : [];
    }),
  );
}
