import type { ConnectionOptions } from 'node:tls';
import type { Redis } from 'ioredis';
import type { RpcPubSubBroker } from '../../dispatch/pub-sub.js';
import { BrokerUrl } from '../../runtime/broker-url.js';
import { checkOptions, isObject, isString, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
import { COMMAND_TIMEOUT, RedisConnection } from './redis-connection.js';

/** Options of `redisPubSub`. */
export interface RpcRedisOptions {
  /** `redis://user:password@host:6379`, or `rediss://` for TLS. */
  url: string;
  /** Stands before the name of each channel and key. Apps that share a Redis each need their own. Default: `'rpc:'`. */
  prefix?: string;
  /** For `rediss://`: the options of Node's `tls.connect`. */
  tls?: ConnectionOptions;
}

const RULES: OptionRules<RpcRedisOptions> = { url: isString, prefix: isString, tls: isObject };

/**
 * For the option `pubSub`: carries the events of `RpcPubSub` between instances, as JSON. Needs the package `ioredis`.
 * While Redis is out of reach, `publish` rejects and subscriptions stay open.
 */
export function redisPubSub(options: RpcRedisOptions): RpcPubSubBroker {
  const url = new BrokerUrl('redisPubSub()', options?.url, 'redis');
  checkOptions('redisPubSub()', options, RULES);
  const { prefix = 'rpc:', tls } = options;
  return {
    name: 'redis',
    async connect(listener, log, history) {
      const { Redis } = await loadPeer('ioredis', 'redisPubSub()', () => import('ioredis'));
      const open = (): Redis =>
        new Redis(url.reveal(), {
          ...(tls && { tls }),
          lazyConnect: true,
          // An event that is queued or sent again could arrive late or twice, and a queue would grow without bound.
          enableOfflineQueue: false,
          autoResendUnfulfilledCommands: false,
          maxRetriesPerRequest: 0,
          // Automatic resubscribing would miss the topics that were joined or left during the outage.
          autoResubscribe: false,
          commandTimeout: COMMAND_TIMEOUT,
          retryStrategy: (failures) => Math.min(failures * 100, 2000),
        });
      const connection = new RedisConnection(open(), open(), url, prefix, listener, log, history);
      await connection.start();
      return connection;
    },
  };
}
