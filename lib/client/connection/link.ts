import type { RpcTransportError } from '../../protocol/errors.js';
import type { OutgoingHeaders } from '../transport/headers.js';
import { networkError } from '../transport/transport.js';

/** The code and reason with which a WebSocket was closed. */
export interface CloseFrame {
  readonly code: number;
  readonly reason: string;
}

export const NORMAL_CLOSE: CloseFrame = { code: 1000, reason: '' };

/** A connection that is opening or open. It only moves messages. */
export interface Link {
  /** What `close` tells the server, on a WebSocket. */
  readonly closeFrame?: CloseFrame;
  /** Calls `written` once the message has left the process, or cannot. */
  send(text: string, written?: (error?: Error | null) => void): void;
  /** Sends a ping of the link's own protocol. A link that has this has `bytesRead` too. */
  ping?(): void;
  bytesRead?(): number;
  /** Resolves once the socket or process is gone. */
  close(): Promise<void>;
}

export interface LinkListener {
  opened(): void;
  message(data: string | Uint8Array): void;
  /** Called when the link fails to open or is lost. Only the first call counts. */
  closed(error: RpcTransportError, frame?: CloseFrame): void;
}

/** Opens connections for an `RpcClient`, as `childProcess()` does. */
export interface RpcConnector {
  /** Whether the client's headers can be sent when the connection opens. */
  readonly carriesHeaders: boolean;
  /**
   * Must not call `listener` before it has returned the link.
   * @internal
   */
  connect(listener: LinkListener, settings: { headers: OutgoingHeaders; maxBytes: number }): Link | Promise<Link>;
  /**
   * Called when a link has failed to open. Returns whether the next `connect` goes to another server.
   * @internal
   */
  tryNext?(): boolean;
}

/** Tells the listener that a WebSocket has closed. The reason is the server's text, so the message quotes it. */
export function reportClose(listener: LinkListener, server: string, frame: CloseFrame, wasOpen: boolean): void {
  const cause = new Error(`closed with code ${frame.code}${frame.reason && ` ${JSON.stringify(frame.reason)}`}`);
  listener.closed(networkError(server, Object.assign(cause, frame), wasOpen), frame);
}
