/** A value's slot in a `LinkedSet`, by which it is removed. */
export interface LinkedNode<Value> {
  readonly value: Value;
  previous: LinkedNode<Value> | undefined;
  next: LinkedNode<Value> | undefined;
}

/**
 * Holds values that come and go at a high rate. A long-lived `Set` would keep each of its outgrown tables, and the
 * values in them, alive until the next full collection.
 */
export class LinkedSet<Value> {
  size = 0;
  private last: LinkedNode<Value> | undefined;

  add(value: Value): LinkedNode<Value> {
    const slot = { value, previous: this.last, next: undefined };
    if (this.last) this.last.next = slot;
    this.size++;
    return (this.last = slot);
  }

  /** Once for each slot. */
  remove(slot: LinkedNode<Value>): void {
    const { previous, next } = slot;
    if (previous) previous.next = next;
    if (next) next.previous = previous;
    else this.last = previous;
    slot.previous = slot.next = undefined;
    this.size--;
  }

  /** A copy, oldest first. */
  values(): Value[] {
    const values: Value[] = [];
    for (let slot = this.last; slot; slot = slot.previous) values.push(slot.value);
    return values.reverse();
  }
}
