import { Code, RpcError } from '../../protocol/errors.js';
import { exceeds, limitError } from '../limits.js';
import type { ByteBudget } from './byte-budget.js';
import { Hold, LARGE_BYTES } from './hold.js';
import { leastSize, noteLargeResult } from './large-results.js';

/** A reply up to this size is always sent, since the error in its place would be no smaller. */
const ALWAYS_SENT = 1024;
/** For so long after a result was discarded, results are measured before they are serialised. */
const WARY_TIME = 1000;
/** A batch that has discarded this many results, and twice its limit in bytes, takes no more chances. */
const MAX_DISCARDS = 3;

/** The part of a call that its reply's room depends on. */
interface Replying {
  hold: Hold | undefined;
}

/** Keeps single replies within `maxResponseBytes` and the budget of bytes. */
export class ReplyRoom {
  private waryUntil = 0;
  /** While it is wary, the size of the last reply that was serialised and then found no room. */
  private wastedBytes = 0;

  constructor(protected readonly budget: ByteBudget) {}

  /** The error for a result that surely does not fit, so that no time and memory go into serialising it. */
  refuseValue(call: Replying, value: unknown): RpcError | undefined {
    const isWary = typeof value === 'string' ? value.length > LARGE_BYTES : this.waryUntil > 0 && this.isStillWary();
    if (!isWary) return undefined;
    const { maxResponseBytes } = this.budget.limits;
    // In a crowd of large results, even measuring each would hold up other callers. The next is taken to be like the last.
    const isLikeLast =
      this.wastedBytes > 0 && typeof value !== 'string' && leastSize(value, LARGE_BYTES, 0) > LARGE_BYTES;
    if (isLikeLast && !this.budget.hasRoom(this.wastedBytes, call.hold)) return this.noRoom();
    const size = leastSize(value, maxResponseBytes, 0);
    if (size > maxResponseBytes) return this.tooLarge();
    return size <= LARGE_BYTES || this.budget.hasRoom(size, call.hold) ? undefined : this.noRoom();
  }

  /** Counts a reply until its transport has it, or returns the error to send in its place. */
  take(call: Replying, reply: string): RpcError | undefined {
    if (reply.length > LARGE_BYTES) noteLargeResult();
    if (exceeds(reply, this.budget.limits.maxResponseBytes)) return this.tooLarge();
    if (reply.length <= ALWAYS_SENT) return undefined;
    if (!this.budget.hasRoom(reply.length, call.hold)) {
      this.wastedBytes = reply.length;
      return this.noRoom();
    }
    this.keep((call.hold ??= new Hold(0)), reply.length);
    return undefined;
  }

  protected keep(hold: Hold, bytes: number): void {
    hold.retain();
    hold.addReply(bytes);
    hold.handOver();
  }

  protected tooLarge(): RpcError {
    this.waryUntil = performance.now() + WARY_TIME;
    return limitError(this.budget.limits, 'maxResponseBytes');
  }

  private noRoom(): RpcError {
    this.waryUntil = performance.now() + WARY_TIME;
    this.budget.warn('Discarded a result');
    return new RpcError(Code.ResponseTooLarge, 'No room for the response now', {
      limit: this.budget.limits.maxBytesInFlight,
    });
  }

  private isStillWary(): boolean {
    if (performance.now() > this.waryUntil) this.waryUntil = this.wastedBytes = 0;
    return this.waryUntil > 0;
  }
}

/** Keeps the sum of a batch's replies within `maxResponseBytes` too. They stay in the batch's hold until it is answered. */
export class BatchRoom extends ReplyRoom {
  /** The size of the replies so far. It is a cheap overestimate until it reaches the limit, and exact from then on. */
  private bytes = 1;
  private uncounted: string[] | undefined = [];
  private discards = 0;
  private discardedBytes = 0;

  override refuseValue(call: Replying, value: unknown): RpcError | undefined {
    const { maxResponseBytes } = this.budget.limits;
    const isSpent = this.discards >= MAX_DISCARDS && this.discardedBytes > 2 * maxResponseBytes;
    const room = this.uncounted ? ALWAYS_SENT : maxResponseBytes - this.bytes;
    // What a `toJSON` makes is not known without calling it.
    return isSpent && leastSize(value, room, Infinity) > room ? this.tooLarge() : super.refuseValue(call, value);
  }

  override take(call: Replying, reply: string): RpcError | undefined {
    const refusal = this.fits(reply) ? super.take(call, reply) : this.tooLarge();
    if (!refusal) this.count(reply);
    else [this.discards, this.discardedBytes] = [this.discards + 1, this.discardedBytes + reply.length];
    return refusal;
  }

  count(reply: string): void {
    this.uncounted?.push(reply);
    this.bytes += (this.uncounted ? reply.length * 3 : Buffer.byteLength(reply)) + 1;
  }

  protected override keep(hold: Hold, bytes: number): void {
    hold.addReply(bytes);
  }

  private fits(reply: string): boolean {
    const { maxResponseBytes } = this.budget.limits;
    if (this.bytes + reply.length * 3 + 1 <= maxResponseBytes) return true;
    this.bytes = this.uncounted?.reduce((sum, text) => sum + Buffer.byteLength(text) + 1, 1) ?? this.bytes;
    this.uncounted = undefined;
    return this.bytes + Buffer.byteLength(reply) + 1 <= maxResponseBytes;
  }
}
