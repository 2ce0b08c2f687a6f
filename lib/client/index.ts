export {
  RpcContract,
  type RpcContractMethod,
  type RpcContractOptions,
  type RpcHandlerOf,
} from '../protocol/contract.js';
export {
  InternalError,
  InvalidParamsError,
  InvalidRequestError,
  MethodNotFoundError,
  ParseError,
  RpcError,
  RpcTimeoutError,
  RpcTransportError,
} from '../protocol/errors.js';
export { childProcess, type RpcChildProcessOptions } from './node/child-process.js';
export { RpcClient } from './node/client.js';
export type {
  RpcBatchEntry,
  RpcBatchOptions,
  RpcCallOptions,
  RpcClientCall,
  RpcClientInterceptor,
  RpcClientInterceptorFn,
  RpcClientOptions,
} from './options.js';
export { withOptions } from './proxy.js';
export { RpcNotSentError, type RpcClientTransport, type RpcExchange, type RpcClientRequest } from './transport.js';
