import type { RpcError } from '../../protocol/errors.js';
import { HEAP_BYTES, HEAP_SHARE, heapRoom, held, tooLargeForHeap } from '../../runtime/memory.js';
import { limitError, type RpcLimits } from '../limits.js';
import type { RepeatedWarnings } from '../repeated-warnings.js';
import { Hold, LARGE_BYTES } from './hold.js';
import { StallWatch } from './stall-watch.js';

/** What a running call holds beside its params. */
export const CALL_BYTES = 2048;
/** Messages up to this cost may use the last of the budget. */
export const TINY_BYTES = 8 * 1024;

/** How full the budget may get by holders of each size. The last quarter is for bytes that are still arriving. */
const LARGE_SHARE = 0.6;
const SMALL_SHARE = 0.68;
const TINY_SHARE = 0.75;

/** The share of the heap that connections and subscriptions may have, however low the limit is. The last of it is for connections. */
const LASTING_SHARES = { subscription: 0.35, connection: 0.4 };

/** The unsent output of all endpoints. */
export const outputs = new StallWatch();

/** Decides by one endpoint's `maxBytesInFlight` whether the process has room for more. */
export class ByteBudget {
  constructor(
    readonly limits: RpcLimits,
    private readonly warnings: RepeatedWarnings,
  ) {}

  /** Large holders have used up their share. */
  get isTight(): boolean {
    return held.large + held.small > this.limits.maxBytesInFlight * LARGE_SHARE;
  }

  /** Whether `own` may grow by these bytes, or a new holder have them. Callers that have stopped reading make way. */
  hasRoom(bytes: number, own?: Hold): boolean {
    return this.fits(bytes, own) || outputs.makeRoom(() => this.fits(bytes, own));
  }

  /** The error for a message of this cost, unless it may be parsed. */
  refusal(cost: number, own?: Hold): RpcError | undefined {
    if (this.hasRoom(cost + CALL_BYTES, own)) return undefined;
    return cost > Math.max(HEAP_SHARE, this.limits.maxBytesInFlight * LARGE_SHARE)
      ? tooLargeForHeap()
      : limitError(this.limits, 'maxBytesInFlight');
  }

  /** Subscriptions last, so they have a budget of their own, and cannot crowd out calls. */
  hasLastingRoom(bytes: number, kind: keyof typeof LASTING_SHARES): boolean {
    const limit = this.limits.maxBytesInFlight;
    return limit === Infinity || held.lasting + bytes <= Math.max(limit, HEAP_BYTES * LASTING_SHARES[kind]);
  }

  /** Logs what was given up for lack of room. */
  warn(what: string): void {
    this.warnings.warn(`${what}, since limits.maxBytesInFlight (${this.limits.maxBytesInFlight}) is used up`);
  }

  private fits(bytes: number, own: Hold | undefined): boolean {
    const limit = this.limits.maxBytesInFlight;
    const size = bytes + (own?.replyBytes ?? 0);
    if (size > LARGE_BYTES) {
      const isAlone = held.large === (own?.isCounted && own.bytes > LARGE_BYTES ? own.bytes : 0);
      return held.large + held.small + bytes <= limit * LARGE_SHARE || (isAlone && bytes <= heapRoom());
    }
    // A large message that was let in alone may be past the whole limit, and small calls go on beside it.
    const level = Math.min(held.large, limit * LARGE_SHARE) + held.small + bytes;
    return level <= limit * (size > TINY_BYTES + CALL_BYTES ? SMALL_SHARE : TINY_SHARE) || Hold.isAlone(own);
  }
}
