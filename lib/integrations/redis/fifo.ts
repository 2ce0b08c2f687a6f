/** A queue that stays quick when it is long, where an array's `shift` copies all that remains. */
export class Fifo<Item> {
  private incoming: Item[] = [];
  private outgoing: Item[] = [];

  get isEmpty(): boolean {
    return this.incoming.length + this.outgoing.length === 0;
  }

  push(item: Item): void {
    this.incoming.push(item);
  }

  /** The queue must not be empty. */
  shift(): Item {
    if (this.outgoing.length === 0) [this.incoming, this.outgoing] = [this.outgoing, this.incoming.reverse()];
    return this.outgoing.pop()!;
  }
}
