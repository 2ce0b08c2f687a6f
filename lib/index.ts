import './nest/check-versions.js';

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
export { JsonRpcClientModule } from './json-rpc-client.module.js';
export {
  getRpcClientToken,
  InjectRpcClient,
  type RpcClientModuleOptions,
} from './json-rpc-client.module-definition.js';

export { RpcCall, type RpcConnection } from './dispatch/rpc-call.js';
export type { RpcServerConnectionEvent } from './dispatch/connections/connection-event.js';
export type { RpcTransport } from './dispatch/endpoint.js';
export type { RpcHistoryOptions } from './dispatch/history/history-store.js';
export type { RpcLimits } from './dispatch/limits.js';
export { RpcPubSub, type RpcPubSubBroker } from './dispatch/pub-sub.js';
export type { RpcAuthorize } from './dispatch/authorize.js';
export type { RpcIncomingRequest } from './dispatch/request.js';
export { JsonRpcController } from './endpoint/json-rpc.controller.js';
export type { RpcServerOptions } from './endpoint/options.js';
export {
  getRpcServerToken,
  InjectRpcServer,
  type RpcCallInFlight,
  type RpcHandleOptions,
  RpcServer,
  type RpcServerStatus,
} from './endpoint/rpc-server.js';
export { RpcHandler, type RpcHandlerOptions } from './handlers/decorators/rpc-handler.decorator.js';
export {
  RpcIgnore,
  RpcMethod,
  type RpcMethodOptions,
  RpcSubscription,
  type RpcSubscriptionOptions,
} from './handlers/decorators/rpc-method.decorator.js';
export { RpcContext, RpcParam, type RpcParamOptions, RpcParams } from './handlers/decorators/rpc-param.decorator.js';
export { RpcThrows, type RpcThrowsOptions } from './handlers/decorators/rpc-throws.decorator.js';
export { JsonRpcModule } from './json-rpc.module.js';
export { eventStream, type RpcEventStreamOptions } from './transports/http/event-stream.js';
export { type RpcStdioOptions, stdio } from './transports/stream/stdio.js';
export { type RpcTcpOptions, tcp } from './transports/stream/tcp.js';
export { type RpcWebSocketOptions, webSocket } from './transports/websocket/websocket.js';

export type { RpcOpenApiDocument, RpcOpenRpcDocument } from './describe/documents.js';
export type { RpcDocsOptions, RpcOpenRpcOptions } from './describe/options.js';
export { createOpenApiDocument, createOpenRpcDocument } from './endpoint/create-documents.js';
