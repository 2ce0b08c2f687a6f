/**
 * The messages that are waiting for a reply. Each gets its own key, because JSON-RPC ids may repeat between messages.
 */
export class PendingReplies {
  readonly #all = new Map<string, { resolve(reply: unknown): void; reject(error: unknown): void }>();
  #count = 0;

  /** Calls `send` with a new key, and resolves to the reply that arrives for that key. */
  async add(signal: AbortSignal, send: (key: string) => void): Promise<unknown> {
    signal.throwIfAborted();
    const key = `${++this.#count}`;
    try {
      return await new Promise((resolve, reject) => {
        this.#all.set(key, { resolve, reject });
        signal.addEventListener('abort', () => this.reject(key, signal.reason));
        send(key);
      });
    } finally {
      this.#all.delete(key);
    }
  }

  /** A reply that is late, or comes twice, is ignored. */
  resolve(key: string, reply: unknown): void {
    this.#all.get(key)?.resolve(reply);
  }

  reject(key: string, error: unknown): void {
    this.#all.get(key)?.reject(error);
  }

  rejectAll(error: unknown): void {
    for (const waiter of this.#all.values()) waiter.reject(error);
  }
}
