export { type RpcXmlRpcClientOptions, xmlRpcClient } from './integrations/xml-rpc/client.js';
export { type RpcXmlRpcOptions, xmlRpc } from './integrations/xml-rpc/server.js';

// The other types that these signatures show.
export type { RpcId } from './protocol/messages.js';
export type { RpcClientTls } from './client/options.js';
export type { RpcClientRequest, RpcClientTransport, RpcExchange } from './client/transport/transport.js';
export type { RpcAuthorize } from './dispatch/authorize.js';
export type { RpcTransport } from './dispatch/endpoint.js';
export type { RpcIncomingRequest } from './dispatch/request.js';
