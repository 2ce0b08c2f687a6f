import { randomBytes } from 'node:crypto';
import type { Redis } from 'ioredis';
import type { HistoryLimits, HistoryPage, HistoryStore, LogPosition } from '../../dispatch/history/history-store.js';
import { HISTORY_FORMAT, HISTORY_SCRIPT } from './history-script.js';

/** Redis takes no `Infinity`. As milliseconds, this is about thirty years. */
const MAX_LIMIT = 1e12;
const TOPICS_PER_KEEP = 500;
/** So many reads are under way at most, which bounds the memory that a crowd of reconnecting clients takes. */
const MAX_READS = 16;
/** No text has this byte in UTF-8, so no topic's own channel can be taken for the channel of a mark. */
const MARK_BYTE = 0xff;
const MARK_FORM = new RegExp(`^${HISTORY_FORMAT} (\\S+) (\\d+)$`);

type ScriptedRedis = Redis & { rpcHistory(...args: (string | number | Buffer)[]): Promise<unknown> };

/**
 * The history in Redis's streams. An event is still published as plain JSON, for other programs and for instances without
 * a history. Its position goes just ahead of it, as a mark on a channel of its own.
 */
export class RedisHistory implements HistoryStore {
  private readonly settings: (string | number)[];
  private readonly markPrefix: Buffer;
  /** The reads that have not been sent yet. Subscribers that stand at the same position share one. */
  private readonly unsent = new Map<string, { page: Promise<HistoryPage>; send(): void }>();
  private reads = 0;
  private isRunChecked = false;
  private mark: { channel: string; position: LogPosition } | undefined;

  constructor(
    private readonly redis: Redis,
    private readonly prefix: string,
    readonly limits: HistoryLimits,
    private readonly onFailure: (error: unknown) => void,
  ) {
    const { maxEvents, maxAge, maxBytes } = limits;
    const keys = ['logs', 'oldest', 'used', 'events:'].map((name) => `${prefix}history:${HISTORY_FORMAT}:${name}`);
    this.settings = [...keys, ...[maxEvents, maxAge, maxBytes].map((limit) => Math.min(Math.ceil(limit), MAX_LIMIT))];
    this.markPrefix = Buffer.concat([Buffer.from(prefix), Buffer.of(MARK_BYTE)]);
    redis.defineCommand('rpcHistory', { numberOfKeys: 3, lua: HISTORY_SCRIPT });
    redis.on('close', () => (this.isRunChecked = false));
  }

  /** Rejects if Redis does not let the script run. */
  async check(): Promise<void> {
    await this.run('keep');
  }

  publish(topic: string, text: string): Promise<unknown> {
    return this.run('publish', topic, newEpoch(), text, this.prefix + topic, this.markChannel(topic));
  }

  read(topic: string, after?: LogPosition): Promise<HistoryPage> {
    const key = `${after?.epoch} ${after?.index} ${topic}`;
    let read = this.unsent.get(key);
    if (!read) {
      let send!: () => void;
      const page = new Promise<void>((resolve) => (send = resolve)).then(() => this.readNow(topic, after));
      this.unsent.set(key, (read = { page, send }));
      if (this.unsent.size === 1) setImmediate(() => this.sendReads());
    }
    return read.page;
  }

  keep(topics: readonly string[]): void {
    for (let start = 0; start === 0 || start < topics.length; start += TOPICS_PER_KEEP)
      this.run('keep', ...topics.slice(start, start + TOPICS_PER_KEEP)).catch(this.onFailure);
  }

  markChannel(topic: string): Buffer {
    return Buffer.concat([this.markPrefix, Buffer.from(topic)]);
  }

  /** Returns whether a message is a mark, and then keeps it for the event that follows. */
  takeMark(channel: Buffer, text: Buffer): boolean {
    const { length } = this.markPrefix;
    if (channel[length - 1] !== MARK_BYTE) return false;
    const [, epoch, index] = MARK_FORM.exec(text.toString()) ?? [];
    const position = { epoch, index: Number(index) };
    this.mark = index ? { channel: this.prefix + channel.subarray(length).toString(), position } : undefined;
    return true;
  }

  /** The position of the event that has just come on this channel, unless it was published past the history. */
  positionOf(channel: string): LogPosition | undefined {
    const { mark } = this;
    this.mark = undefined;
    return mark?.channel === channel ? mark.position : undefined;
  }

  private sendReads(): void {
    for (const [key, read] of this.unsent) {
      if (this.reads >= MAX_READS) return;
      this.reads++;
      this.unsent.delete(key);
      read.send();
    }
  }

  private async readNow(topic: string, after: LogPosition | undefined): Promise<HistoryPage> {
    try {
      const reply = await this.run('read', topic, newEpoch(), after?.epoch ?? '', after?.index ?? 0);
      const [epoch, index, texts] = reply as [string, number, string[]?];
      const events = texts?.map((text, at) => ({
        value: JSON.parse(text) as unknown,
        position: { epoch, index: after!.index + at + 1 },
      }));
      return { newest: { epoch, index }, events };
    } catch (error) {
      this.onFailure(error);
      throw error;
    } finally {
      this.reads--;
      this.sendReads();
    }
  }

  /** Asking Redis which run of it this is takes time, so it is done only until one step has succeeded on a connection. */
  private async run(step: 'publish' | 'read' | 'keep', ...args: (string | number | Buffer)[]): Promise<unknown> {
    const reply = await (this.redis as ScriptedRedis).rpcHistory(
      ...this.settings,
      this.isRunChecked ? 0 : 1,
      step,
      ...args,
    );
    this.isRunChecked = true;
    return reply;
  }
}

/** The script takes this if the topic has no log yet. Its own random numbers could be guessed. */
function newEpoch(): string {
  return randomBytes(16).toString('hex');
}
