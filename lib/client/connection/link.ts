import type { RpcTransportError } from '../../protocol/errors.js';
import type { OutgoingHeaders } from '../transport/headers.js';

/** A connection that is opening or open. It only moves messages. */
export interface Link {
  /** Calls `written` once the message has left the process, or cannot. */
  send(text: string, written?: (error?: Error | null) => void): void;
  /** Resolves once the socket or process is gone. */
  close(): Promise<void>;
}

export interface LinkListener {
  opened(): void;
  message(data: string | Uint8Array): void;
  /** Called when the link fails to open or is lost. Only the first call counts. */
  closed(error: RpcTransportError): void;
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
}
