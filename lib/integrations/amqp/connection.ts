import type { ChannelModel } from 'amqplib';

export const SOCKET_OPTIONS = { noDelay: true, timeout: 10_000 };

/** Runs `close`, and destroys the socket if that has not finished after `ms` milliseconds. */
export async function closeWithin(ms: number, model: ChannelModel | undefined, close: () => unknown): Promise<void> {
  // A broker that is short of memory stops reading, so it never confirms a close, and amqplib has no timeout for that.
  const socket = (model?.connection as { stream?: { destroy(error: Error): void } } | undefined)?.stream;
  const timer = setTimeout(() => socket?.destroy(new Error('The broker did not answer in time')), ms);
  try {
    await close();
  } finally {
    clearTimeout(timer);
  }
}
