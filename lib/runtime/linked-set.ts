/** A value's node in a `LinkedSet`. Keep it to remove the value. */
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
  #first: LinkedNode<Value> | undefined;
  #last: LinkedNode<Value> | undefined;

  get oldest(): Value | undefined {
    return this.#first?.value;
  }

  get newest(): Value | undefined {
    return this.#last?.value;
  }

  add(value: Value): LinkedNode<Value> {
    const node = { value, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = node;
    else this.#first = node;
    this.size++;
    return (this.#last = node);
  }

  /** Call this only once for each node. */
  remove(node: LinkedNode<Value>): void {
    const { previous, next } = node;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    node.previous = node.next = undefined;
    this.size--;
  }

  /** Returns the values in a new array, oldest first. */
  values(): Value[] {
    const values: Value[] = [];
    for (let node = this.#last; node; node = node.previous) values.push(node.value);
    return values.reverse();
  }
}
