import type { Writable } from 'node:stream';
import { type ByteBudget, outputs } from './byte-budget.js';
import { Hold } from './hold.js';
import type { Transfer } from './stall-watch.js';

/** Output up to this size is not counted: the system takes it at once. */
export const FREE_OUTPUT = 16 * 1024;

/** What one caller has not read yet. If it stops reading and the room is needed, it is dropped. */
export class UnsentOutput implements Transfer {
  readonly hold = new Hold(0);

  constructor(
    private readonly budget: ByteBudget,
    readonly progress: () => number,
    private readonly drop: () => void,
  ) {}

  get bytes(): number {
    return this.hold.bytes;
  }

  set(bytes: number): void {
    const { hold } = this;
    hold.add(bytes - hold.bytes);
    if (hold.isCounted === bytes > 0) return;
    if (bytes > 0) {
      hold.retain();
      outputs.add(this);
    } else {
      hold.release();
      outputs.delete(this);
    }
  }

  evict(): void {
    this.set(0);
    this.budget.warn('Dropped a caller that has stopped reading');
    this.drop();
  }
}

/** The bytes that a socket has handed to the system. Its public figures do not move during one long write. */
export function sentBytes(socket: Writable | null | undefined): number | undefined {
  const handle = (socket as { _handle?: { bytesWritten?: number; writeQueueSize?: number } } | null | undefined)
    ?._handle;
  return handle?.bytesWritten === undefined ? undefined : handle.bytesWritten - (handle.writeQueueSize ?? 0);
}
