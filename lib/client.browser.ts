export { RpcContract } from './protocol/contract.js';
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
export { withOptions } from './client/contracts/proxy.js';
export { RpcNotSentError } from './client/transport/transport.js';
export { RpcClient } from './client/browser/client.js';
