export { amqpClient, type RpcAmqpClientOptions } from './client/node/amqp.js';
export { amqp, type RpcAmqpOptions } from './transports/amqp/amqp.js';
