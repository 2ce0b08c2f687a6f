import type { ConnectionOptions } from 'node:tls';
import type { Redis } from 'ioredis';
import { type Log, logFailure, oneLine } from '../../dispatch/log.js';
import type { BrokerConnection, BrokerListener, RpcPubSubBroker } from '../../dispatch/pub-sub.js';
import { RpcTransportError } from '../../protocol/errors.js';
import { BrokerUrl } from '../../runtime/broker-url.js';
import { checkOptions, isObject, isString, type OptionRules } from '../../runtime/option-rules.js';
import { loadPeer } from '../../runtime/optional-peer.js';
import { EventBacklog } from './event-backlog.js';
import { PublishWindow } from './publish-window.js';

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
const SLOW_SUBSCRIBER = 'if Redis is still up, look in its log for a subscriber over client-output-buffer-limit';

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
    async connect(listener, log) {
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
      const connection = new RedisConnection(open(), open(), url, prefix, listener, log);
      await connection.start();
      return connection;
    },
  };
}

/** One connection publishes and one listens, which is what keeps events in order. */
class RedisConnection implements BrokerConnection {
  private readonly channels = new Set<string>();
  private state: 'starting' | 'up' | 'down' | 'closed' = 'starting';
  /** The first error of each connection since it was last ready. Those that follow are only its consequences. */
  private readonly errors = new Map<Redis, unknown>();
  private readonly backlog = new EventBacklog((channel, text) => this.receive(channel, text));
  // Redis answers the ping after the events that it has buffered for this instance.
  private readonly window = new PublishWindow(() => this.subscriber.ping());
  private toldRefusal: string | undefined;
  private heartbeat: NodeJS.Timeout | undefined;

  constructor(
    private readonly publisher: Redis,
    private readonly subscriber: Redis,
    private readonly url: BrokerUrl,
    private readonly prefix: string,
    private readonly listener: BrokerListener,
    private readonly log: Log,
  ) {}

  async start(): Promise<void> {
    const both = [this.publisher, this.subscriber];
    for (const redis of both) {
      redis.on('error', (error) => this.failed(redis, error));
      redis.on('ready', () => this.errors.delete(redis));
      redis.on('close', () => this.lost(redis));
    }
    this.subscriber.on('messageBuffer', (channel: Buffer, text: Buffer) => this.backlog.add(channel.toString(), text));
    try {
      await Promise.all(both.map((redis) => redis.connect()));
    } catch (error) {
      await this.close();
      const reason = this.url.reason([...this.errors.values()][0] ?? error);
      throw new Error(`redisPubSub() cannot connect to ${this.url.name}: ${reason}. Start Redis, or correct the url.`);
    }
    this.state = 'up';
    this.publisher.on('ready', () => this.recovered());
    this.subscriber.on('ready', () => {
      // Each channel has its own command, so that a channel which Redis refuses does not take the others with it.
      void Promise.all([...this.channels].map((channel) => this.listen(channel))).then(() => this.recovered());
    });
    // A connection that only listens would never notice that Redis has vanished.
    this.heartbeat = setInterval(() => both.forEach((redis) => this.ping(redis)), PING_INTERVAL).unref();
    this.log.log(`Sharing events through ${this.url.name}`);
  }

  async publish(topic: string, data: unknown): Promise<void> {
    const text = JSON.stringify(data) ?? 'null';
    try {
      await this.window.send(Buffer.byteLength(text), () => this.publisher.publish(this.prefix + topic, text));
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
    this.backlog.clear();
    // Each window of a burst would otherwise wait for a silent Redis in its turn.
    const giveUp = setTimeout(() => this.publisher.disconnect(), COMMAND_TIMEOUT);
    // Unlike `disconnect`, this waits for the events that are on their way.
    await this.window.send(0, () => this.publisher.quit()).catch(() => this.publisher.disconnect());
    clearTimeout(giveUp);
  }

  private async listen(channel: string): Promise<void> {
    try {
      await this.subscriber.subscribe(channel);
    } catch (error) {
      if (this.subscriber.status !== 'ready') return;
      const problem = oneLine(`Cannot listen to the Redis channel "${channel}": ${this.url.reason(error)}`);
      this.log.error(problem);
      // A command that has only timed out may still take effect.
      if (isReply(error)) this.listener.refuse(channel.slice(this.prefix.length), problem);
    }
  }

  private receive(channel: string, text: Buffer): void {
    try {
      this.listener.deliver(channel.slice(this.prefix.length), JSON.parse(text.toString()));
    } catch (error) {
      logFailure(this.log, `An event on the Redis channel "${oneLine(channel)}" was dropped`, error);
    }
  }

  private ping(redis: Redis): void {
    if (redis.status !== 'ready') return;
    redis.ping().catch((error: unknown) => {
      // An error reply also shows that Redis is alive.
      if (redis.status !== 'ready' || isReply(error)) return;
      this.failed(redis, new Error(`it did not answer a ping within ${COMMAND_TIMEOUT} ms`));
      redis.disconnect(true);
    });
  }

  private failed(redis: Redis, error: unknown): void {
    if (!this.errors.has(redis)) this.errors.set(redis, error);
    if (this.state !== 'down' || !isReply(error)) return;
    // Redis is there but turns us away, as after a change of password. Waiting will not mend that.
    const reason = oneLine(this.url.reason(error));
    if (reason !== this.toldRefusal) this.log.warn(`${this.url.name} refuses to connect again: ${reason}`);
    this.toldRefusal = reason;
  }

  private lost(redis: Redis): void {
    if (this.state !== 'up') return;
    this.state = 'down';
    this.toldRefusal = undefined;
    const cause = this.errors.has(redis) ? oneLine(this.url.reason(this.errors.get(redis))) : 'Redis closed it';
    // Redis drops a slow subscriber without a word, so only its own log can confirm this.
    const hint = redis === this.subscriber ? ` (${SLOW_SUBSCRIBER})` : '';
    this.log.warn(`Lost the connection to ${this.url.name}: ${cause}${hint}. No events are delivered until it is back`);
  }

  private recovered(): void {
    if (this.state !== 'down' || this.publisher.status !== 'ready' || this.subscriber.status !== 'ready') return;
    this.state = 'up';
    this.log.log(`Connected to ${this.url.name} again`);
  }
}

function isReply(error: unknown): boolean {
  return error instanceof Error && error.name === 'ReplyError';
}
