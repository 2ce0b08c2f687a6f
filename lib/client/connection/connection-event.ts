import type { RpcTransportError } from '../../protocol/errors.js';

/** One event of `RpcClient.connectionEvents`. */
export interface RpcClientConnectionEvent {
  readonly type: 'open' | 'close';
  /** The `path` of the contract whose connection it is. Absent for the client's own. */
  readonly path?: string;
  /** The close code of a WebSocket. */
  readonly code?: number;
  /** The text that came with the close code. */
  readonly reason?: string;
  /** Why the connection was lost. Absent where the client has closed or replaced it. */
  readonly error?: RpcTransportError;
}
