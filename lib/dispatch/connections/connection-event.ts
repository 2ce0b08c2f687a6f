import type { RpcIncomingRequest } from '../request.js';
import type { RpcConnection } from '../rpc-call.js';

/** One event of `RpcServer.connectionEvents`. */
export interface RpcServerConnectionEvent {
  readonly type: 'open' | 'close';
  /** The object that the connection's calls have as `call.connection`. */
  readonly connection: RpcConnection;
  /** As `call.transport`. */
  readonly transport: string;
  /** The caller, with what `authorize` and middleware have put on it, such as `user`. */
  readonly request: RpcIncomingRequest;
  /** The close code of a WebSocket. It is 1006 where the client vanished without one. */
  readonly code?: number;
  /** The text that the client sent with the close code. */
  readonly reason?: string;
}

/** What a transport knows of why a connection has closed. */
export type CloseDetails = Pick<RpcServerConnectionEvent, 'code' | 'reason'>;
