import type { Log } from './log.js';

const QUIET_TIME = 5000;

/** Warnings that a crowd of callers can cause by the thousand. Each is logged at once, and its repeats as a count. */
export class RepeatedWarnings {
  private readonly repeats = new Map<string, { count: number; timer: NodeJS.Timeout }>();

  constructor(private readonly log: Log) {}

  warn(message: string): void {
    const known = this.repeats.get(message);
    if (known) {
      known.count++;
      return;
    }
    this.log.warn(message);
    this.repeats.set(message, { count: 0, timer: setTimeout(() => this.sumUp(message), QUIET_TIME).unref() });
  }

  /** Logs the counts that are still to come. */
  flush(): void {
    for (const message of this.repeats.keys()) this.sumUp(message);
  }

  private sumUp(message: string): void {
    const { count, timer } = this.repeats.get(message)!;
    clearTimeout(timer);
    this.repeats.delete(message);
    if (count > 0) this.log.warn(`${message} (${count} more)`);
  }
}
