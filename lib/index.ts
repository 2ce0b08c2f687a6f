import './nest/check-versions.js';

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
export { JsonRpcClientModule } from './json-rpc-client.module.js';
export {
  getRpcClientToken,
  InjectRpcClient,
  type RpcClientModuleOptions,
  type RpcClientRegistration,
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
export {
  RpcContext,
  RpcParam,
  type RpcParamOptions,
  RpcParams,
  type RpcPipe,
} from './handlers/decorators/rpc-param.decorator.js';
export { RpcThrows, type RpcThrowsOptions } from './handlers/decorators/rpc-throws.decorator.js';
export { JsonRpcModule, type RpcServerRegistration } from './json-rpc.module.js';
export { eventStream, type RpcEventStreamOptions } from './transports/http/event-stream.js';
export { type RpcStdioOptions, stdio } from './transports/stream/stdio.js';
export { type RpcTcpOptions, tcp } from './transports/stream/tcp.js';
export { type RpcWebSocketOptions, webSocket } from './transports/websocket/websocket.js';

export type {
  RpcOpenApiDocument,
  RpcOpenRpcContent,
  RpcOpenRpcDocument,
  RpcOpenRpcExample,
  RpcOpenRpcMethod,
} from './describe/documents.js';
export type { RpcDocsOptions, RpcOpenRpcOptions } from './describe/options.js';
export { createOpenApiDocument, createOpenRpcDocument } from './endpoint/create-documents.js';

// The other types that these signatures show.
export type { RpcHintedClasses } from './protocol/class-hints.js';
export type { RpcFraming } from './protocol/framing.js';
export type { RpcBatchMode, RpcId, RpcJson } from './protocol/messages.js';
export type { RpcClass, RpcSchema, RpcSchemaResult, RpcType } from './protocol/types.js';
export type { RpcExternalDocs } from './runtime/external-docs.js';
export type { RpcBaseClient, RpcBatchRefer } from './client/base-client.js';
export type { RpcConnector } from './client/connection/link.js';
export type { RpcHeaders } from './client/transport/headers.js';
export type { RpcExample, RpcMethodNotes } from './dispatch/methods/method-description.js';
export type { RpcParamsPolicy } from './handlers/params/param-binder.js';
