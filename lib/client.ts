// So that a generated module imports from this entry alone.
export type { Observable } from 'rxjs';
export {
  RpcContract,
  type RpcContractMethod,
  type RpcContractOptions,
  type RpcHandlerOf,
  type RpcHandlerResult,
} from './protocol/contract.js';
export {
  InternalError,
  InvalidParamsError,
  InvalidRequestError,
  MethodNotFoundError,
  ParseError,
  RpcError,
  type RpcErrorClass,
  RpcTimeoutError,
  RpcTransportError,
} from './protocol/errors.js';
export type { RpcTypes } from './protocol/types-file/format.js';
export type { RpcClientConnectionEvent } from './client/connection/connection-event.js';
export { childProcess, type RpcChildProcessOptions } from './client/node/child-process.js';
export { RpcClient } from './client/node/client.js';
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
export { type RpcJsonOf, type RpcProxy, type RpcProxyMethod, withOptions } from './client/contracts/proxy.js';
export {
  RpcNotSentError,
  type RpcClientTransport,
  type RpcExchange,
  type RpcClientRequest,
} from './client/transport/transport.js';

// The other types that these signatures show.
export type { RpcHintedClasses } from './protocol/class-hints.js';
export type { RpcFraming } from './protocol/framing.js';
export type { RpcBatchMode, RpcId, RpcJson } from './protocol/messages.js';
export type { RpcClass } from './protocol/types.js';
export type { RpcBaseClient, RpcBatchRefer } from './client/base-client.js';
export type { RpcConnector } from './client/connection/link.js';
export type { RpcHeaders } from './client/transport/headers.js';
