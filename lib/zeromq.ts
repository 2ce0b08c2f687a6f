export { type RpcZeromqClientOptions, zeromqClient } from './integrations/zeromq/client.js';
export { type RpcZeromqOptions, zeromq } from './integrations/zeromq/server.js';
