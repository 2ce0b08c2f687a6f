import { messageOf, RpcNotSentError, RpcTransportError } from '../../protocol/errors.js';
import type { RpcId } from '../../protocol/messages.js';

/** A request as a value. `params` holds what the caller gave: dates, buffers and instances are intact. */
export interface RpcClientRequest {
  readonly method: string;
  readonly params?: unknown;
  /** Absent in a notification (`null` under `legacy`). */
  readonly id?: RpcId;
}

/** One message on its way to the server: a request, or a batch of them. */
export interface RpcExchange {
  /** The request, or an array of them for a batch. */
  readonly message: RpcClientRequest | readonly RpcClientRequest[];
  /** The message as JSON. Empty for a transport that `takesValues`. */
  readonly text: string;
  /** False where the message holds notifications alone. */
  readonly expectsReply: boolean;
  /** The client's headers and the call's, with lower-case names. */
  readonly headers: Readonly<Record<string, string>>;
  /** The `path` of the call's contract. */
  readonly path?: string;
  /** The milliseconds that the caller will still wait, or `Infinity`. */
  readonly timeout: number;
  /** Aborts when nobody waits for the reply any more. The client has already rejected the call, so only clean up. */
  readonly signal: AbortSignal;
}

/**
 * Moves messages for an `RpcClient`, as its `transport` option. Ids, timeouts, retries, interceptors and the pairing of
 * a batch's replies are the client's job. Two messages in flight may hold the same id.
 */
export interface RpcClientTransport {
  /** Whether each message has headers of its own. Where not, the client refuses headers rather than drop them. */
  readonly carriesHeaders: boolean;
  /** Set it where the wire format is not JSON: the client then never serialises `message`. */
  readonly takesValues?: boolean;
  /**
   * Resolves to the reply: JSON as a string or bytes, a value (`{ id, result }`, `{ id, error }` or an array of
   * them), or `undefined` where there is none. Reject with `RpcNotSentError` where the message surely did not reach
   * the server. Any other failure reaches the caller as an `RpcTransportError`.
   */
  send(exchange: RpcExchange): Promise<unknown>;
  /** Called once, by the client's `close()`. */
  close?(): void | Promise<void>;
}

export { RpcNotSentError };

export function closedError(): RpcTransportError {
  return new RpcTransportError('The client is closed');
}

/** A failure of the network. `sent` is false only where no byte of the message can have left. */
export function networkError(server: string, cause: unknown, sent: boolean): RpcTransportError {
  // Where a host has several addresses, Node's error has a code and no message.
  const reason = messageOf(cause) || (cause as { code?: string }).code;
  return sent
    ? new RpcTransportError(`The connection to ${server} failed: ${reason}`, { cause })
    : new RpcNotSentError(`Cannot reach ${server}: ${reason}`, { cause });
}

export class ReplyTooLargeError extends RpcTransportError {}

export function tooLargeError(maxBytes: number, status?: number): RpcTransportError {
  return new ReplyTooLargeError(`The server sent more than maxResponseBytes (${maxBytes})`, { status });
}
