import type { Channel, ChannelModel, ConsumeMessage } from 'amqplib';
import type { RpcAuthorize } from '../../dispatch/authorize.js';
import type { Endpoint } from '../../dispatch/endpoint.js';
import { oneLine } from '../../dispatch/log.js';
import type { BrokerUrl } from '../../runtime/broker-url.js';
import { MAX_DELAY } from '../../runtime/timers.js';
import { closeWithin, ensureQueue } from './connection.js';
import { Delivery, type DeliverySource } from './delivery.js';
import { QueueIntake } from './intake.js';
import { ReplyPublisher } from './reply-publisher.js';
import { Scheduler } from './scheduler.js';

export interface ConsumerSettings {
  queue: string;
  prefetch?: number;
  consumerTimeout?: number;
  authorize?: RpcAuthorize;
}

/** How long the broker gets to take the last replies and acknowledgements. */
const CLOSE_TIMEOUT = 5000;
/** The part of the consumer timeout after which a message is settled. The rest is for the way to the broker. */
const SAFE_SHARE = 0.8;

/** Takes requests from the queue for as long as its connections last. */
export class QueueConsumer {
  /** Resolves to the reason once the consumer no longer works. */
  readonly lost: Promise<unknown>;
  private readonly models: ChannelModel[] = [];
  /** The messages that are not done, each with its timer for the consumer timeout. */
  private readonly deliveries = new Map<Delivery, NodeJS.Timeout | undefined>();
  private channel: Channel | undefined;
  private scheduler: Scheduler | undefined;
  private onLost!: (reason: unknown) => void;
  private isLost = false;
  private closed: Promise<void> | undefined;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly url: BrokerUrl,
    private readonly settings: ConsumerSettings,
  ) {
    this.lost = new Promise((resolve) => (this.onLost = resolve));
  }

  async start(connect: () => Promise<ChannelModel>): Promise<void> {
    const { endpoint, url } = this;
    const { queue, prefetch = 100 } = this.settings;
    // A broker that is short of memory stops reading from a connection that publishes. Acknowledgements are what frees
    // its memory, so they have a connection of their own.
    const consuming = await this.open(connect);
    const publishing = await this.open(connect);
    publishing.on('blocked', (reason) => endpoint.log.warn(oneLine(`${url.name} takes no replies for now: ${reason}`)));
    publishing.on('unblocked', () => endpoint.log.log(`${url.name} takes replies again`));

    const backlog = await ensureQueue(consuming, queue);
    const channel = (this.channel = await consuming.createChannel());
    const lose = (reason: unknown): void => this.lose(reason);
    channel.on('error', lose);
    // A connection closes its channels first, and then reports the reason.
    channel.on('close', () => queueMicrotask(() => lose(new Error('the channel was closed'))));
    const source: DeliverySource = {
      endpoint,
      url,
      queue,
      channel,
      replies: new ReplyPublisher(publishing),
      isLost: () => this.isLost,
      onDone: (delivery) => {
        clearTimeout(this.deliveries.get(delivery));
        this.deliveries.delete(delivery);
      },
    };
    const intake = new QueueIntake(channel, queue, (message) => this.take(source, message), lose);
    this.scheduler = new Scheduler(intake, prefetch, backlog > 0);
    if (!endpoint.running.closing) await this.scheduler.updateIntake();
    if (this.isLost) throw await this.lost;
  }

  /** Takes no more requests. */
  stop(): void {
    void this.scheduler?.stop();
  }

  close(): Promise<void> {
    return (this.closed ??= closeWithin(CLOSE_TIMEOUT, this.models, async () => {
      if (!this.isLost) await this.finish();
      this.lose(new Error('it was closed'));
      await Promise.all(this.models.map((model) => model.close().catch(() => {})));
    }));
  }

  private async finish(): Promise<void> {
    await this.scheduler?.stop();
    // A request that is still in `authorize` has not run, and goes back to the queue as the channel closes.
    await Promise.all([...this.deliveries.keys()].flatMap(({ attempt }) => attempt ?? []));
    // Closing the connection at once could overtake the last acknowledgements.
    await this.channel?.close().catch(() => {});
  }

  private async open(connect: () => Promise<ChannelModel>): Promise<ChannelModel> {
    const model = await connect();
    model.on('error', (error) => this.lose(error));
    model.on('close', (error) => this.lose(error ?? new Error('the connection was closed')));
    if (!this.closed) {
      this.models.push(model);
      return model;
    }
    await closeWithin(CLOSE_TIMEOUT, [model], () => model.close());
    throw new Error('the app has closed');
  }

  /** Gives up on the channel. The broker delivers its messages again. */
  private lose(reason: unknown): void {
    if (this.isLost) return;
    this.isLost = true;
    this.stop();
    for (const [delivery, timer] of this.deliveries) {
      clearTimeout(timer);
      delivery.abandon();
    }
    this.onLost(reason);
  }

  private take(source: DeliverySource, message: ConsumeMessage): void {
    const { authorize, consumerTimeout = Infinity } = this.settings;
    const scheduler = this.scheduler!;
    const delivery = new Delivery(source, message);
    const beatTimeout = (): void => {
      if (!scheduler.giveBack(delivery)) delivery.settleEarly();
    };
    const delay = consumerTimeout * SAFE_SHARE;
    this.deliveries.set(delivery, delay <= MAX_DELAY ? setTimeout(beatTimeout, delay).unref() : undefined);
    void delivery.authorize(authorize).then(() => scheduler.add(delivery));
  }
}
