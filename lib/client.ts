// So that a generated module imports from this entry alone.
export type { Observable } from 'rxjs';
export {
  RpcContract,
  type RpcContractMethod,
  type RpcContractOptions,
  type RpcHandlerOf,
} from './protocol/contract.js';
export {
  InternalError,
  InvalidParamsError,
  InvalidRequestError,
  MethodNotFoundError,
  ParseError,
  RpcError,
  RpcTimeoutError,
  RpcTransportError,
} from './protocol/errors.js';
export type { RpcTypes } from './protocol/types-file/format.js';
export type { RpcClientConnectionEvent } from './client/connection/connection-event.js';
export { childProcess, type RpcChildProcessOptions } from './client/node/child-process.js';
export { RpcClient } from './client/node/client.js';
export type {
  RpcBatchEntry,
  RpcBatchOptions,
  RpcCallOptions,
  RpcClientCall,
  RpcClientInterceptor,
  RpcClientInterceptorFn,
  RpcClientOptions,
} from './client/options.js';
export { type RpcProxy, withOptions } from './client/contracts/proxy.js';
export {
  RpcNotSentError,
  type RpcClientTransport,
  type RpcExchange,
  type RpcClientRequest,
} from './client/transport/transport.js';
