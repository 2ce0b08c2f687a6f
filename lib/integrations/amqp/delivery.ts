import type { Channel, ConsumeMessage } from 'amqplib';
import { type RpcAuthorize, runAuthorize } from '../../dispatch/authorize.js';
import { Caller, type IncomingHeaders } from '../../dispatch/caller.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { logFailure, oneLine } from '../../dispatch/log.js';
import { refusedMessage } from '../../dispatch/messages/message.js';
import type { RpcIncomingRequest } from '../../dispatch/request.js';
import { InternalError, type RpcError } from '../../protocol/errors.js';
import { charsetOf } from '../../protocol/text.js';
import type { BrokerUrl } from '../../runtime/broker-url.js';
import { runMessage } from './message-outcome.js';
import type { ReplyPublisher } from './reply-publisher.js';
import type { Job } from './scheduler.js';

type Settlement = 'acknowledge' | 'drop' | 'requeue';

/** What the messages of one channel share. */
export interface DeliverySource {
  readonly endpoint: Endpoint;
  readonly url: BrokerUrl;
  readonly queue: string;
  readonly channel: Channel;
  readonly replies: ReplyPublisher;
  isLost(): boolean;
  onDone(delivery: Delivery): void;
}

/** One message from the queue: runs it, publishes its reply, and tells the broker what became of it. */
export class Delivery implements Job {
  readonly position: number;
  readonly isSuspect: boolean;
  /** The current try at running the message. */
  attempt: Promise<boolean> | undefined;
  private readonly request: RpcIncomingRequest;
  private caller: Caller | undefined;
  private refusal: RpcError | undefined;
  private isSettled = false;

  constructor(
    private readonly source: DeliverySource,
    private readonly message: ConsumeMessage,
  ) {
    const { fields, properties } = message;
    this.position = fields.deliveryTag;
    this.isSuspect = fields.redelivered && Number(properties.headers?.['x-delivery-count']) > 0;
    this.request = source.endpoint.newRequest({ headers: toHeaders(properties.headers) });
  }

  async authorize(hook: RpcAuthorize | undefined): Promise<void> {
    this.refusal = await runAuthorize(hook, this.request, this.source.endpoint);
  }

  run(): Promise<boolean> {
    return (this.attempt = this.serve()
      .catch((error: unknown): Settlement => {
        logFailure(this.source.endpoint.log, 'An AMQP request failed', error);
        return 'drop';
      })
      .then((outcome) => {
        this.attempt = undefined;
        if (outcome !== 'busy') this.finish(outcome);
        return outcome !== 'busy';
      }));
  }

  requeue(): void {
    this.finish('requeue');
  }

  /** The channel is gone, so the broker delivers the message again, unless it was acknowledged early. */
  abandon(): void {
    if (!this.isSettled) this.caller?.hangUp();
  }

  /** Settles now, as the broker is about to close the channel and to deliver all of its messages again. */
  settleEarly(): void {
    if (this.source.isLost()) return;
    if (this.attempt) this.warn('Acknowledged', "it is still running, and the broker's consumer timeout is near");
    this.settle(this.attempt ? 'acknowledge' : 'requeue');
  }

  private async serve(): Promise<Settlement | 'busy'> {
    const { source, refusal } = this;
    const { dispatcher, reader, running } = source.endpoint;
    if (running.closing || source.isLost() || this.isSettled) return 'requeue';

    const { content, properties } = this.message;
    const { replyTo, correlationId, contentType, contentEncoding } = properties as Partial<
      Record<keyof typeof properties, string>
    >;
    // Celery, Spring and others put the charset in the content encoding.
    const charset =
      charsetOf(contentType) ?? (/^(?:binary|identity)?$/i.test(contentEncoding ?? '') ? undefined : contentEncoding);
    const message = refusal ? refusedMessage(refusal) : reader.decode(content, charset);
    this.caller = new Caller('amqp', this.request);
    const { isBusy, reply, problem } = await runMessage(dispatcher, message, this.caller, Boolean(replyTo));
    if (isBusy) return 'busy';
    // A call that outlasted `shutdownGrace` goes to another worker, as it would if this one had been killed.
    if ((running.closed || source.isLost()) && !this.isSettled) return 'requeue';
    const failure = replyTo && reply !== undefined ? await this.publish(replyTo, correlationId, reply) : undefined;
    if (failure && source.isLost() && !this.isSettled) return 'requeue';
    const reason = failure ?? problem;
    if (reason === undefined) return 'acknowledge';
    this.warn(this.isSettled ? 'Cannot dead-letter' : 'Dropped', reason);
    return 'drop';
  }

  /** Resolves to the reason if the broker does not take the reply. */
  private async publish(queue: string, correlationId: string | undefined, reply: string): Promise<string | undefined> {
    const { replies, endpoint, url } = this.source;
    try {
      await replies.publish(queue, correlationId, reply);
      return undefined;
    } catch (error) {
      const excuse = endpoint.writer.refusal(new InternalError('The broker refused the reply'));
      if (!this.source.isLost()) await replies.publish(queue, correlationId, excuse).catch(() => {});
      return `its reply cannot be published: ${url.reason(error)}`;
    }
  }

  private finish(settlement: Settlement): void {
    // At shutdown the channel gives its messages back as it closes. Any earlier, they could come straight back here.
    if (settlement !== 'requeue' || !this.source.endpoint.running.closing) this.settle(settlement);
    this.source.onDone(this);
  }

  private settle(settlement: Settlement): void {
    if (this.isSettled) return;
    this.isSettled = true;
    try {
      if (settlement === 'acknowledge') this.source.channel.ack(this.message);
      else this.source.channel.reject(this.message, settlement === 'requeue');
    } catch {
      // The channel has closed, so the message is back in the queue.
    }
  }

  private warn(action: string, reason: string): void {
    this.source.endpoint.log.warn(oneLine(`${action} a message from the queue "${this.source.queue}": ${reason}`));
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
