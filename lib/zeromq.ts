export { type RpcZeromqClientOptions, zeromqClient } from './client/node/zeromq.js';
export { type RpcZeromqOptions, zeromq } from './transports/zeromq/zeromq.js';
