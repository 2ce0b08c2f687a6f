import { EventStreamReader, type ServerSentEvent } from '../../protocol/event-stream.js';
import { isRecord } from '../../protocol/messages.js';
import type { Exchange } from './exchange.js';
import { hasError, idKey, type MessageCodec, type ServerMessage } from './message-codec.js';

/** Picks the replies to one message from server-sent events. The server's own calls and notifications are skipped. */
export class StreamedReplies {
  /** Set once every call has its reply. */
  isComplete = false;
  /** Set while it seems that no further reply will come. */
  isInDoubt: boolean;
  readonly #replies: ServerMessage[] = [];
  readonly #awaited: Set<string | undefined>;
  #reader?: EventStreamReader = new EventStreamReader((event) => this.#receive(event));

  constructor(
    private readonly exchange: Exchange,
    private readonly codec: MessageCodec,
  ) {
    this.#awaited = new Set(exchange.awaitedIds);
    this.isInDoubt = this.#awaited.size === 0;
  }

  push(chunk: Uint8Array): void {
    try {
      this.#reader?.push(chunk);
    } catch {
      this.#reader = undefined;
      this.isInDoubt = true;
    }
  }

  /** Returns what a plain response would have held, or `undefined` where no reply came. */
  end(): unknown {
    // Some servers leave out the blank line after the last event. One that was cut short is no JSON.
    this.push(Uint8Array.of(10, 10));
    return this.exchange.isBatch && this.#replies.length > 0 ? this.#replies : this.#replies.at(-1);
  }

  #receive({ type, data }: ServerSentEvent): void {
    if (this.isComplete) return;
    let parsed: unknown;
    try {
      parsed = this.codec.parse(data);
    } catch {
      // An event of another type, such as `ping`, need not be JSON.
      this.isInDoubt ||= type === 'message' || type === 'error';
      return;
    }
    for (const message of [parsed].flat().filter(isRecord)) {
      const key = idKey(message.id);
      const isReply = 'result' in message || 'error' in message;
      if (isReply) this.#replies.push(message);
      const isOwn = isReply && this.#awaited.delete(key);
      // An error with an unknown id may be about the whole message.
      this.isInDoubt = this.#awaited.size === 0 || (!isOwn && hasError(message));
      this.isComplete ||= this.exchange.isBatch
        ? isReply && (Array.isArray(parsed) || this.#awaited.size === 0)
        : isOwn || (isReply && (key === undefined || hasError(message)));
    }
  }
}
