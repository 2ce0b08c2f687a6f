export { RpcContract } from '../../protocol/contract.js';
export {
  InternalError,
  InvalidParamsError,
  InvalidRequestError,
  MethodNotFoundError,
  ParseError,
  RpcError,
  RpcTimeoutError,
  RpcTransportError,
} from '../../protocol/errors.js';
export { withOptions } from '../proxy.js';
export { RpcNotSentError } from '../transport.js';
export { RpcClient } from './client.js';
