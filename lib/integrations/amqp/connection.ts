import type { ChannelModel } from 'amqplib';

export const SOCKET_OPTIONS = { noDelay: true, timeout: 10_000 };

/** Gives an orderly close so many milliseconds, and then cuts the connection. */
export async function closeWithin(ms: number, model: ChannelModel | undefined, close: () => unknown): Promise<void> {
  // A broker that is short of memory reads nothing, not even a goodbye, and amqplib has no call that gives up on it.
  const socket = (model?.connection as { stream?: { destroy(error: Error): void } } | undefined)?.stream;
  const timer = setTimeout(() => socket?.destroy(new Error('The broker did not answer in time')), ms);
  try {
    await close();
  } finally {
    clearTimeout(timer);
  }
}
