export { redisPubSub, type RpcRedisOptions } from './redis-pub-sub.js';
