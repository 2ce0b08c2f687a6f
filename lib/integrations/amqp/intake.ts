import type { Channel, ConsumeMessage } from 'amqplib';

/** The channel's consumer. The broker fixes a consumer's prefetch when it starts, so a change replaces the consumer. */
export class QueueIntake {
  private wanted = 0;
  private current = 0;
  private tag: string | undefined;
  private changes = Promise.resolve();

  constructor(
    private readonly channel: Channel,
    private readonly queue: string,
    private readonly onMessage: (message: ConsumeMessage) => void,
    private readonly onFailure: (error: unknown) => void,
  ) {}

  /** A prefetch of 0 takes no messages. Resolves once the broker has confirmed the change, and never rejects. */
  setPrefetch(prefetch: number): Promise<void> {
    if (prefetch === this.wanted) return this.changes;
    this.wanted = prefetch;
    return this.enqueue(() => this.replaceConsumer());
  }

  /** Resolves once the broker has read all that was sent before. An acknowledgement has no answer of its own. */
  flush(): Promise<void> {
    return this.enqueue(() => this.channel.prefetch(this.current));
  }

  private enqueue(change: () => Promise<unknown>): Promise<void> {
    return (this.changes = this.changes.then(change).then(() => {}, this.onFailure));
  }

  private async replaceConsumer(): Promise<void> {
    const { channel, wanted, tag } = this;
    if (wanted === this.current) return;
    this.current = wanted;
    this.tag = undefined;
    if (wanted > 0) {
      const receive = (message: ConsumeMessage | null): void =>
        message ? this.onMessage(message) : this.onFailure(new Error('the queue was deleted'));
      await channel.prefetch(wanted);
      this.tag = (await channel.consume(this.queue, receive)).consumerTag;
    }
    // The old consumer goes last, because an auto-delete queue vanishes with its last one.
    if (tag !== undefined) await channel.cancel(tag);
  }
}
