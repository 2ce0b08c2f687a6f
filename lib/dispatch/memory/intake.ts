import type { RpcError } from '../../protocol/errors.js';
import { type LinkedNode, LinkedSet } from '../../runtime/linked-set.js';
import { held } from '../../runtime/memory.js';
import { limitError } from '../limits.js';
import type { ByteBudget } from './byte-budget.js';
import { LARGE_BYTES } from './hold.js';
import { StallWatch, type Transfer } from './stall-watch.js';

/** A message up to this size is not counted while it arrives. */
export const FREE_INTAKE = 4 * 1024;
/** A message that grows past `LARGE_BYTES` first reserves this much, and then all that it may need. */
const FIRST_RESERVE = 512 * 1024;
/** The share of the budget that may be reserved, and the share that may be held at all, waiting callers included. */
const RESERVED_SHARE = 0.25;
const MIN_CEILING = 32 * 2 ** 20;

/** Where an intake's bytes come from. */
export interface IntakeSource {
  pause(): void;
  resume(): void;
  /** Gives the message up, and tells the caller that nothing has run. Unless it has stalled, it may still be sending. */
  drop(error: RpcError, hasStalled: boolean): void;
}

/**
 * These are paused until there is room. The newest goes first, and the oldest is dropped first, so that a crowd which has
 * stalled does not keep out who comes later.
 */
const waiting = new LinkedSet<Intake>();
let reserved = 0;
let isMakingRoom = false;
const uploads = new StallWatch(() => Intake.wake());

/** The bytes of one caller that have arrived and are not parsed yet. Reading waits while others take up the room. */
export class Intake implements Transfer {
  bytes = 0;
  /** The bytes wait for the server, and not for the caller. */
  isExcused = false;
  private received = 0;
  private reserve = 0;
  private node: LinkedNode<Intake> | undefined = undefined;
  private pausedAt = 0;

  /** `expected` is the most that one message will have. */
  constructor(
    private readonly budget: ByteBudget,
    private readonly source: IntakeSource,
    private readonly expected: number,
  ) {}

  /** Lets waiting intakes go on, as far as there is room. */
  static wake(): void {
    // Room that is being made for one intake is not for the others.
    if (isMakingRoom) return;
    for (let intake = waiting.newest; intake?.tryToReserve(); intake = waiting.newest) {
      intake.stopWaiting();
      intake.source.resume();
    }
  }

  private get ceiling(): number {
    return Math.max(this.budget.limits.maxBytesInFlight, MIN_CEILING);
  }

  /** Reports how many bytes are held now. With `isComplete`, reading has nothing more to wait for. */
  set(size: number, isComplete = false): void {
    const bytes = size > FREE_INTAKE ? size : 0;
    const growth = bytes - this.bytes;
    if (growth === 0) return;
    held.incoming += growth;
    this.received += Math.abs(growth);
    this.bytes = bytes;
    if (bytes === 0) uploads.delete(this);
    else uploads.add(this);

    if (bytes <= LARGE_BYTES && (this.reserve > 0 || this.node)) {
      this.setReserve(0);
      if (this.stopWaiting()) this.source.resume();
      Intake.wake();
    }
    if (growth > 0 && bytes > this.reserve) this.grow(isComplete);
  }

  progress(): number | undefined {
    if (this.node && performance.now() - this.pausedAt > this.budget.limits.timeout)
      queueMicrotask(() => this.node && this.drop(false));
    return this.node || this.isExcused ? undefined : this.received;
  }

  evict(): void {
    this.drop(true);
  }

  private drop(hasStalled: boolean): void {
    this.stopWaiting();
    this.set(0);
    this.budget.warn('Dropped a message that had not arrived in full');
    this.source.drop(limitError(this.budget.limits, 'maxBytesInFlight'), hasStalled);
  }

  private grow(isComplete: boolean): void {
    const fits = (): boolean => held.incoming <= this.ceiling || held.incoming === this.bytes;
    const mayGoOn = this.bytes <= LARGE_BYTES || isComplete || this.node !== undefined;
    if (!mayGoOn && this.tryToReserve()) return;
    while (!makeRoom(fits) && waiting.oldest) waiting.oldest.drop(false);
    if (!fits()) return this.drop(false);
    if (mayGoOn || this.bytes === 0) return;
    this.setReserve(0);
    this.node = waiting.add(this);
    this.pausedAt = performance.now();
    this.source.pause();
    Intake.wake();
  }

  private tryToReserve(): boolean {
    // Without a limit on a message's size, the reserve doubles.
    const last = Number.isFinite(this.expected) ? this.expected : this.bytes * 2;
    // In a crowd, the first reserves would fill the room with messages that cannot be finished.
    const isFirst = this.bytes < FIRST_RESERVE && held.incoming < this.ceiling / 2;
    const wanted = Math.max(this.bytes, isFirst ? Math.min(this.expected, FIRST_RESERVE) : last);
    const room = this.budget.limits.maxBytesInFlight * RESERVED_SHARE;
    const hasRoom = makeRoom(() => reserved === this.reserve || reserved - this.reserve + wanted <= room);
    if (hasRoom && this.bytes > 0) this.setReserve(wanted);
    return hasRoom;
  }

  private setReserve(bytes: number): void {
    reserved += bytes - this.reserve;
    this.reserve = bytes;
  }

  private stopWaiting(): boolean {
    if (!this.node) return false;
    waiting.remove(this.node);
    this.node = undefined;
    return true;
  }
}

function makeRoom(hasRoom: () => boolean): boolean {
  isMakingRoom = true;
  try {
    return uploads.makeRoom(hasRoom);
  } finally {
    isMakingRoom = false;
  }
}
