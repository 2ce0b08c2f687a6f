import type { Channel, ChannelModel } from 'amqplib';

export const SOCKET_OPTIONS = { noDelay: true, timeout: 10_000 };

const NOT_FOUND = 404;

/** Runs `close`, and destroys the sockets if that has not finished after `ms` milliseconds. */
export async function closeWithin(ms: number, models: readonly ChannelModel[], close: () => unknown): Promise<void> {
  // A broker that is short of memory stops reading, so it never confirms a close, and amqplib has no timeout for that.
  const sockets = models.map(({ connection }) => (connection as { stream?: { destroy(error: Error): void } }).stream);
  let timer: NodeJS.Timeout | undefined;
  const isLate = new Promise<boolean>((resolve) => (timer = setTimeout(resolve, ms, true)));
  try {
    if (!(await Promise.race([isLate, Promise.resolve(close()).then(() => false)]))) return;
    for (const socket of sockets) socket?.destroy(new Error('The broker did not answer in time'));
  } finally {
    clearTimeout(timer);
  }
}

/** Makes the queue if there is none. Resolves to the number of messages that wait in it. */
export async function ensureQueue(model: ChannelModel, queue: string): Promise<number> {
  const open = async (): Promise<Channel> => (await model.createChannel()).on('error', () => {});
  let channel = await open();
  // Declaring a queue that was made with other arguments, such as a quorum queue, would fail.
  const { messageCount } = await channel.checkQueue(queue).catch(async (error: unknown) => {
    if ((error as { code?: number }).code !== NOT_FOUND) throw error;
    channel = await open();
    return channel.assertQueue(queue, { durable: true });
  });
  await channel.close();
  return messageCount;
}
