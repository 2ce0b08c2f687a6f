export { type RpcZeromqClientOptions, zeromqClient } from './integrations/zeromq/client.js';
export { type RpcZeromqOptions, zeromq } from './integrations/zeromq/server.js';

// The other types that these signatures show.
export type { RpcId } from './protocol/messages.js';
export type { RpcClientRequest, RpcClientTransport, RpcExchange } from './client/transport/transport.js';
export type { RpcTransport } from './dispatch/endpoint.js';
