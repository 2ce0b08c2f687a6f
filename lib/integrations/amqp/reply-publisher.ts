import type { ChannelModel, ConfirmChannel } from 'amqplib';

const MAX_SHORT_STRING = 255;

/**
 * Publishes replies. A reply that the broker refuses closes its channel, which must not fail the other replies that
 * were on their way.
 */
export class ReplyPublisher {
  private shared: Promise<ConfirmChannel> | undefined;

  constructor(private readonly model: ChannelModel) {}

  /** Resolves once the broker has the reply. */
  async publish(queue: string, correlationId: string | undefined, text: string): Promise<void> {
    // Bytes that are not UTF-8 grow as they are decoded, and a frame that is too long would end the connection.
    if ([queue, correlationId ?? ''].some((field) => Buffer.byteLength(field) > MAX_SHORT_STRING)) {
      throw new Error('reply-to and the correlation id must be UTF-8');
    }
    const send = (channel: ConfirmChannel): Promise<void> =>
      new Promise((resolve, reject) => {
        const properties = { correlationId, contentType: 'application/json' };
        channel.sendToQueue(queue, Buffer.from(text), properties, (error: Error | null) =>
          error ? reject(error) : resolve(),
        );
      });
    try {
      await send(await (this.shared ??= this.openShared()));
    } catch {
      // Another reply may have closed the shared channel. A second try on a channel of its own shows which it was.
      const channel = await this.open();
      let refusal: Error | undefined;
      channel.on('error', (error) => (refusal = error));
      try {
        await send(channel);
      } catch (error) {
        throw refusal ?? error;
      } finally {
        await channel.close().catch(() => {});
      }
    }
  }

  private async openShared(): Promise<ConfirmChannel> {
    const channel = await this.open();
    return channel.on('close', () => (this.shared = undefined));
  }

  private async open(): Promise<ConfirmChannel> {
    return (await this.model.createConfirmChannel()).on('error', () => {});
  }
}
