export { redisPubSub, type RpcRedisOptions } from './integrations/redis/redis-pub-sub.js';

// The other types that these signatures show.
export type { RpcPubSubBroker } from './dispatch/pub-sub.js';
