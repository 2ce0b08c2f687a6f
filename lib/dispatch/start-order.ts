/** A call's place among those of its connection. */
export class Turn {
  private hasPassed = false;
  /** This call and all notifications before it have passed. */
  isClear = false;
  private next: Turn | undefined = undefined;
  private waiting: (() => void)[] | undefined = undefined;

  /** `previous` is the turn of the last notification before this call, unless that is clear. */
  constructor(
    private previous: Turn | undefined,
    isNotification: boolean,
  ) {
    if (previous && isNotification) previous.next = this;
  }

  /** If the handler may not start yet, returns a promise that resolves once it may. */
  wait(): Promise<void> | undefined {
    const { previous } = this;
    if (!previous || previous.isClear) return undefined;
    return new Promise((resolve) => (previous.waiting ??= []).push(resolve));
  }

  /** The call's handler has started, or never will. */
  pass(): void {
    this.hasPassed = true;
    let turn = this.clearIfReady();
    while (turn) turn = turn.clearIfReady();
  }

  /** Returns the next notification's turn if this one has just become clear. */
  private clearIfReady(): Turn | undefined {
    if (this.isClear || !this.hasPassed || this.previous?.isClear === false) return undefined;
    const { next, waiting } = this;
    this.isClear = true;
    this.previous = this.next = this.waiting = undefined;
    waiting?.forEach((resolve) => resolve());
    return next;
  }
}

/**
 * Keeps the handlers of a connection from starting before that of an earlier notification. Its sender cannot wait for
 * a reply, and counts on this order. Guards and pipes still run side by side.
 */
export class StartOrder {
  private last: Turn | undefined = undefined;

  /** Called for each call in the order of arrival. A call that has nothing to wait for gets no turn. */
  add(isNotification: boolean): Turn | undefined {
    if (this.last?.isClear) this.last = undefined;
    if (isNotification) return (this.last = new Turn(this.last, true));
    return this.last && new Turn(this.last, false);
  }
}
