export { amqpClient, type RpcAmqpClientOptions } from './integrations/amqp/client.js';
export { amqp, type RpcAmqpOptions } from './integrations/amqp/server.js';
