export { mockContract, type RpcMockAnswers, type RpcMockCall } from './testing/mock-contract.js';
export { createTestClient, type RpcTestClientOptions } from './testing/test-client.js';

// The other types that these signatures show.
export type { RpcHintedClasses } from './protocol/class-hints.js';
export type { RpcErrorClass, RpcError, RpcTransportError } from './protocol/errors.js';
export type { RpcFraming } from './protocol/framing.js';
export type { RpcBatchMode, RpcId, RpcJson } from './protocol/messages.js';
export type { RpcClass } from './protocol/types.js';
export type { RpcTypes } from './protocol/types-file/format.js';
export type { RpcBaseClient, RpcBatchRefer } from './client/base-client.js';
export type { RpcClientConnectionEvent } from './client/connection/connection-event.js';
export type { RpcConnector } from './client/connection/link.js';
export type { RpcJsonOf, RpcProxy, RpcProxyMethod } from './client/contracts/proxy.js';
export type { RpcClient } from './client/node/client.js';
export type {
  RpcBackoff,
  RpcBatchEntry,
  RpcBatchOptions,
  RpcCallOptions,
  RpcClientCall,
  RpcClientInterceptor,
  RpcClientInterceptorFn,
  RpcClientOptions,
  RpcClientTls,
  RpcRetryOptions,
  RpcUrls,
} from './client/options.js';
export type { RpcHeaders } from './client/transport/headers.js';
export type { RpcClientRequest, RpcClientTransport, RpcExchange } from './client/transport/transport.js';
