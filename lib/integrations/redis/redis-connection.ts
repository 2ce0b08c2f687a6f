import type { Redis } from 'ioredis';
import type { HistoryLimits, LogPosition } from '../../dispatch/history/history-store.js';
import { type Log, logFailure, oneLine } from '../../dispatch/log.js';
import type { BrokerConnection, BrokerListener } from '../../dispatch/pub-sub.js';
import { RepeatedWarnings } from '../../dispatch/repeated-warnings.js';
import { RpcTransportError } from '../../protocol/errors.js';
import type { BrokerUrl } from '../../runtime/broker-url.js';
import { EventBacklog } from './event-backlog.js';
import { PublishWindow } from './publish-window.js';
import { RedisHistory } from './redis-history.js';

export const COMMAND_TIMEOUT = 10_000;
const PING_INTERVAL = 15_000;
const SLOW_SUBSCRIBER = 'if Redis is still up, look in its log for a subscriber over client-output-buffer-limit';

/** One connection publishes and one listens, which is what keeps events in order. */
export class RedisConnection implements BrokerConnection {
  readonly history: RedisHistory | undefined;
  private readonly topics = new Set<string>();
  /** The subscriber's connection has all topics. */
  private isListening = true;
  private readonly warnings: RepeatedWarnings;
  private state: 'starting' | 'up' | 'down' | 'closed' = 'starting';
  /** The first error of each connection since it was last ready. Those that follow are only its consequences. */
  private readonly errors = new Map<Redis, unknown>();
  private readonly backlog = new EventBacklog((channel, text, position) => this.receive(channel, text, position));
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
    history: HistoryLimits | undefined,
  ) {
    this.warnings = new RepeatedWarnings(log);
    this.history = history && new RedisHistory(publisher, prefix, history, (error) => this.historyFailed(error));
  }

  get isInterrupted(): boolean {
    return this.state !== 'up' || this.publisher.status !== 'ready' || this.subscriber.status !== 'ready';
  }

  async start(): Promise<void> {
    const both = [this.publisher, this.subscriber];
    for (const redis of both) {
      redis.on('error', (error) => this.failed(redis, error));
      redis.on('ready', () => this.errors.delete(redis));
      redis.on('close', () => this.lost(redis));
    }
    this.subscriber.on('messageBuffer', (name: Buffer, text: Buffer) => {
      if (this.history?.takeMark(name, text)) return;
      const channel = name.toString();
      this.backlog.add(channel, text, this.history?.positionOf(channel));
    });
    try {
      await Promise.all(both.map((redis) => redis.connect()));
    } catch (error) {
      await this.close();
      const reason = this.url.reason([...this.errors.values()][0] ?? error);
      throw new Error(`redisPubSub() cannot connect to ${this.url.name}: ${reason}. Start Redis, or correct the url.`);
    }
    await this.checkHistory();
    this.state = 'up';
    this.publisher.on('ready', () => this.recovered());
    this.subscriber.on('ready', () => {
      // Each topic has its own command, so that one which Redis refuses does not take the others with it.
      void Promise.all([...this.topics].map((topic) => this.listen(topic))).then(() => {
        this.isListening = this.subscriber.status === 'ready';
        this.recovered();
      });
    });
    // A connection that only listens would never notice that Redis has vanished.
    this.heartbeat = setInterval(() => both.forEach((redis) => this.ping(redis)), PING_INTERVAL).unref();
    this.log.log(`Sharing events through ${this.url.name}`);
  }

  async publish(topic: string, data: unknown): Promise<void> {
    const text = JSON.stringify(data) ?? 'null';
    const send = (): Promise<unknown> =>
      this.history ? this.history.publish(topic, text) : this.publisher.publish(this.prefix + topic, text);
    try {
      await this.window.send(Buffer.byteLength(text), send);
    } catch (error) {
      const reason = this.publisher.status === 'ready' ? this.url.reason(error) : 'there is no connection';
      throw new RpcTransportError(`Cannot publish through ${this.url.name}: ${reason}`);
    }
  }

  subscribe(topic: string): Promise<void> {
    this.topics.add(topic);
    return this.listen(topic);
  }

  unsubscribe(topic: string): void {
    this.topics.delete(topic);
    // It fails only without a connection, and the next one starts with no channels.
    this.subscriber.unsubscribe(...this.channelsOf(topic)).catch(() => {});
  }

  async close(): Promise<void> {
    if (this.state === 'closed') return;
    this.state = 'closed';
    clearInterval(this.heartbeat);
    this.subscriber.disconnect();
    this.backlog.clear();
    this.warnings.flush();
    // Each window of a burst would otherwise wait for a silent Redis in its turn.
    const giveUp = setTimeout(() => this.publisher.disconnect(), COMMAND_TIMEOUT);
    // Unlike `disconnect`, this waits for the events that are on their way.
    await this.window.send(0, () => this.publisher.quit()).catch(() => this.publisher.disconnect());
    clearTimeout(giveUp);
  }

  private async checkHistory(): Promise<void> {
    try {
      await this.history?.check();
    } catch (error) {
      await this.close();
      throw new Error(
        `The option history cannot use ${this.url.name}: ${oneLine(this.url.reason(error))}. It needs Redis 5 or later, ` +
          `and a user with the rights ~${this.prefix}* &${this.prefix}* +@read +@write +@pubsub +@scripting +time +info.`,
      );
    }
  }

  /** An outage has a line of its own in the log. */
  private historyFailed(error: unknown): void {
    if (!this.isInterrupted)
      this.warnings.warn(oneLine(`The history in ${this.url.name} failed: ${this.url.reason(error)}`));
  }

  private channelsOf(topic: string): (string | Buffer)[] {
    return this.history ? [this.prefix + topic, this.history.markChannel(topic)] : [this.prefix + topic];
  }

  private async listen(topic: string): Promise<void> {
    const channel = this.prefix + topic;
    try {
      await this.subscriber.subscribe(...this.channelsOf(topic));
    } catch (error) {
      if (this.subscriber.status !== 'ready') return;
      const problem = oneLine(`Cannot listen to the Redis channel "${channel}": ${this.url.reason(error)}`);
      this.log.error(problem);
      // A command that has only timed out may still take effect.
      if (isReply(error)) this.listener.refuse(topic, problem);
    }
  }

  private receive(channel: string, text: Buffer, position: LogPosition | undefined): void {
    try {
      this.listener.deliver(channel.slice(this.prefix.length), JSON.parse(text.toString()), position);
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
    if (redis === this.subscriber) this.isListening = false;
    if (this.state !== 'up') return;
    this.state = 'down';
    this.toldRefusal = undefined;
    const cause = this.errors.has(redis) ? oneLine(this.url.reason(this.errors.get(redis))) : 'Redis closed it';
    // Redis drops a slow subscriber without a word, so only its own log can confirm this.
    const hint = redis === this.subscriber ? ` (${SLOW_SUBSCRIBER})` : '';
    this.log.warn(`Lost the connection to ${this.url.name}: ${cause}${hint}. No events are delivered until it is back`);
  }

  private recovered(): void {
    if (this.state !== 'down' || this.publisher.status !== 'ready' || !this.isListening) return;
    this.state = 'up';
    this.log.log(`Connected to ${this.url.name} again`);
    this.listener.recovered();
  }
}

function isReply(error: unknown): boolean {
  return error instanceof Error && error.name === 'ReplyError';
}
