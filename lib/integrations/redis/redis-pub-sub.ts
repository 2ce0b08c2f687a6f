import type { ConnectionOptions } from 'node:tls';
import type { Redis } from 'ioredis';
import { type Log, logFailure, oneLine } from '../../dispatch/log.js';
import type { BrokerConnection, RpcPubSubBroker } from '../../dispatch/pub-sub.js';
import { RpcTransportError } from '../../protocol/errors.js';
import { BrokerUrl } from '../../runtime/broker-url.js';
import { checkOptions, isObject, isString, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';

/** Options of `redisPubSub`. */
export interface RpcRedisOptions {
  /** `redis://user:password@host:6379`, or `rediss://` for TLS. */
  url: string;
  /** Stands before each topic in its channel's name. Apps that share a Redis each need their own. Default: `'rpc:'`. */
  prefix?: string;
  /** For `rediss://`: the options of Node's `tls.connect`. */
  tls?: ConnectionOptions;
}

const RULES: OptionRules<RpcRedisOptions> = { url: isString, prefix: isString, tls: isObject };

const COMMAND_TIMEOUT = 10_000;
const PING_INTERVAL = 15_000;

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
    async connect(deliver, log) {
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
      const connection = new RedisConnection(open(), open(), url, prefix, log);
      await connection.start(deliver);
      return connection;
    },
  };
}

/** One connection publishes and one listens, which is what keeps events in order. */
class RedisConnection implements BrokerConnection {
  private readonly channels = new Set<string>();
  private state: 'starting' | 'up' | 'down' | 'closed' = 'starting';
  private lastError: unknown;
  private heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly publisher: Redis,
    private readonly subscriber: Redis,
    private readonly url: BrokerUrl,
    private readonly prefix: string,
    private readonly log: Log,
  ) {}

  async start(deliver: (topic: string, data: unknown) => void): Promise<void> {
    const both = [this.publisher, this.subscriber];
    for (const redis of both) {
      redis.on('error', (error) => (this.lastError ??= error));
      redis.on('close', () => this.lost());
    }
    this.subscriber.on('message', (channel: string, text: string) => this.receive(channel, text, deliver));
    try {
      await Promise.all(both.map((redis) => redis.connect()));
    } catch (error) {
      await this.close();
      const reason = this.url.reason(this.lastError ?? error);
      throw new Error(`redisPubSub() cannot connect to ${this.url.name}: ${reason}. Start Redis, or correct the url.`);
    }
    this.state = 'up';
    this.publisher.on('ready', () => this.recovered());
    this.subscriber.on('ready', () => {
      // Each channel has its own command, so that a channel which Redis refuses does not take the others with it.
      void Promise.all([...this.channels].map((channel) => this.listen(channel))).then(() => this.recovered());
    });
    // A connection that only listens would never notice that Redis has vanished.
    this.heartbeat = setInterval(() => both.forEach(ping), PING_INTERVAL).unref();
    this.log.log(`Sharing events through ${this.url.name}`);
  }

  async publish(topic: string, data: unknown): Promise<void> {
    const text = JSON.stringify(data) ?? 'null';
    try {
      await this.publisher.publish(this.prefix + topic, text);
    } catch (error) {
      const reason = this.publisher.status === 'ready' ? this.url.reason(error) : 'there is no connection';
      throw new RpcTransportError(`Cannot publish through ${this.url.name}: ${reason}`);
    }
  }

  subscribe(topic: string): Promise<void> {
    this.channels.add(this.prefix + topic);
    return this.listen(this.prefix + topic);
  }

  unsubscribe(topic: string): void {
    this.channels.delete(this.prefix + topic);
    // It fails only without a connection, and the next one starts with no channels.
    this.subscriber.unsubscribe(this.prefix + topic).catch(() => {});
  }

  async close(): Promise<void> {
    if (this.state === 'closed') return;
    this.state = 'closed';
    clearInterval(this.heartbeat);
    this.subscriber.disconnect();
    // Unlike `disconnect`, this waits for the events that are on their way.
    await this.publisher.quit().catch(() => this.publisher.disconnect());
  }

  private async listen(channel: string): Promise<void> {
    try {
      await this.subscriber.subscribe(channel);
    } catch (error) {
      if (this.subscriber.status !== 'ready') return;
      this.log.error(oneLine(`Cannot listen to the Redis channel "${channel}": ${this.url.reason(error)}`));
    }
  }

  private receive(channel: string, text: string, deliver: (topic: string, data: unknown) => void): void {
    try {
      deliver(channel.slice(this.prefix.length), JSON.parse(text));
    } catch (error) {
      logFailure(this.log, `An event on the Redis channel "${oneLine(channel)}" was dropped`, error);
    }
  }

  private lost(): void {
    if (this.state !== 'up') return;
    this.state = 'down';
    this.log.warn(`Lost the connection to ${this.url.name}. No events are delivered until it is back`);
  }

  private recovered(): void {
    if (this.state !== 'down' || this.publisher.status !== 'ready' || this.subscriber.status !== 'ready') return;
    this.state = 'up';
    this.log.log(`Connected to ${this.url.name} again`);
  }
}

function ping(redis: Redis): void {
  if (redis.status !== 'ready') return;
  redis.ping().catch((error: Error) => {
    // An error reply also shows that Redis is alive.
    if (redis.status === 'ready' && error.name !== 'ReplyError') redis.disconnect(true);
  });
}
