import { AsyncResource } from 'node:async_hooks';

/** Bytes on their way in or out, whose pace the caller sets. */
export interface Transfer {
  readonly bytes: number;
  /** A figure that grows by each byte that moves. `undefined` says that the server itself holds the transfer up. */
  progress(): number | undefined;
  /** Gives the transfer up, and frees its bytes. */
  evict(): void;
}

const TICK = 500;
/** A transfer is stalled after so many ticks without progress. Ticks are counted, so a stall of the server blames nobody. */
const PATIENCE = 4;
/** Progress is this many bytes, or this share of what the transfer holds if that is more. So a trickle does not count. */
const MIN_BYTES = 8 * 1024;
const MIN_SHARE = 0.02;

/** Knows which transfers have stalled. They are left alone until their room is needed. */
export class StallWatch {
  private readonly watched = new Map<Transfer, { mark: number; idleTicks: number }>();
  private readonly stalled = new Set<Transfer>();
  private timer: NodeJS.Timeout | undefined;
  /** The timer must not keep the async context of whichever call started it. */
  private readonly outside = new AsyncResource('RpcStallWatch');

  constructor(private readonly onTick?: () => void) {}

  add(transfer: Transfer): void {
    if (this.watched.has(transfer)) return;
    this.watched.set(transfer, { mark: transfer.progress() ?? 0, idleTicks: 0 });
    this.timer ??= this.outside.runInAsyncScope(() => setInterval(() => this.tick(), TICK).unref());
  }

  delete(transfer: Transfer): void {
    this.watched.delete(transfer);
    this.stalled.delete(transfer);
  }

  /** Evicts stalled transfers, the oldest first, until there is room. Returns whether there is. */
  makeRoom(hasRoom: () => boolean): boolean {
    for (const transfer of this.stalled) {
      if (hasRoom()) return true;
      this.delete(transfer);
      transfer.evict();
    }
    return hasRoom();
  }

  private tick(): void {
    for (const [transfer, state] of this.watched) {
      const progress = transfer.progress();
      if (progress === undefined || progress - state.mark >= Math.max(MIN_BYTES, transfer.bytes * MIN_SHARE)) {
        Object.assign(state, { mark: progress ?? state.mark, idleTicks: 0 });
        this.stalled.delete(transfer);
      } else if (++state.idleTicks >= PATIENCE) {
        this.stalled.add(transfer);
      }
    }
    this.onTick?.();
    if (this.watched.size > 0) return;
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
