import { setTimeout as sleep } from 'node:timers/promises';
import { type LinkedNode, LinkedSet } from '../runtime/linked-set.js';

/** A request's body or a reply that is still on its way. */
interface Unfinished {
  /** A reply is waited for. A body is not, since its calls would be refused anyway. */
  readonly isReply: boolean;
  cut(): void;
}

/** What arrives after the endpoint has closed gets so many milliseconds to be complete. */
const LAST_CHANCE = 250;

/** What an HTTP server's own close would either cut off or wait for without end. */
export class UnfinishedTransfers {
  private readonly all = new LinkedSet<Unfinished>();
  private isClosed = false;

  /** Remove the returned node when the transfer is over. */
  add(transfer: Unfinished): LinkedNode<Unfinished> {
    if (this.isClosed) setTimeout(() => this.all.values().includes(transfer) && transfer.cut(), LAST_CHANCE).unref();
    return this.all.add(transfer);
  }

  remove(node: LinkedNode<Unfinished>): void {
    this.all.remove(node);
  }

  /** Lets the replies leave until `dueAt`, and cuts off what is left. */
  async close(dueAt: number): Promise<void> {
    while (this.all.values().some(({ isReply }) => isReply) && performance.now() < dueAt) await sleep(10);
    this.isClosed = true;
    const left = this.all.values();
    for (const transfer of left) transfer.cut();
    // A body that is cut off is answered with a refusal, which needs a moment to leave.
    if (left.length > 0) await sleep(10);
  }
}
