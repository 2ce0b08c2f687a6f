export { redisPubSub, type RpcRedisOptions } from './integrations/redis/redis-pub-sub.js';
