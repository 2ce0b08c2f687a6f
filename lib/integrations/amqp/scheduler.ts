import { setImmediate as nextTurn } from 'node:timers/promises';
import type { QueueIntake } from './intake.js';

/** A message from the queue, as the scheduler sees it. */
export interface Job {
  /** Its place among the channel's messages. */
  readonly position: number;
  /** A quorum queue has delivered it before: it may be what crashed a worker, and its deliveries may be limited. */
  readonly isSuspect: boolean;
  /** Resolves to false if the server is busy and nothing ran. Never rejects. */
  run(): Promise<boolean>;
  requeue(): void;
}

const RETRY_DELAY = 100;
/** After so many tries in a row, while none of the queue's messages runs here, another worker should get its chance. */
const MAX_IDLE_TRIES = 10;

/**
 * Decides when each message runs, and how many the broker may send.
 *
 * A quorum queue counts a delivery against every message that a worker gives back or holds as it crashes, and discards
 * a message at its limit. So a message that finds the server busy first waits here, and a suspect runs alone.
 */
export class Scheduler {
  private readonly waiting: Job[] = [];
  private readonly running = new Set<Job>();
  private suspects = 0;
  private isDraining = false;
  private isStopped = false;
  private wake: (() => void) | undefined;

  constructor(
    private readonly intake: QueueIntake,
    private readonly prefetch: number,
    /** Takes one message at a time, until one that is no suspect has started. Suspects are at the head of the queue. */
    private isCautious: boolean,
  ) {}

  /** Tells the broker how many messages to send. Resolves once it has confirmed that. */
  updateIntake(): Promise<void> {
    const isPaused = this.isStopped || (this.suspects > 0 && this.prefetch > 1);
    return this.intake.setPrefetch(isPaused ? 0 : this.isCautious ? 1 : this.prefetch);
  }

  add(job: Job): void {
    if (job.isSuspect) {
      this.suspects++;
      this.isCautious = true;
      void this.updateIntake();
    }
    if (this.isStopped || this.isCautious || this.waiting.length > 0 || !this.hasRoomFor(job)) this.hold(job);
    else this.start(job);
  }

  /** Gives a job back to the broker if it is waiting. Returns whether it was. */
  giveBack(job: Job): boolean {
    if (!this.waiting.includes(job)) return false;
    this.waiting.splice(this.waiting.indexOf(job), 1);
    if (job.isSuspect) this.suspects--;
    // A consumer that is about to be cancelled would get the message straight back.
    void this.updateIntake().then(() => job.requeue());
    return true;
  }

  /** Starts no more jobs. Resolves once the broker sends no more. */
  stop(): Promise<void> {
    this.isStopped = true;
    for (const job of this.waiting.slice()) this.giveBack(job);
    this.wake?.();
    return this.updateIntake();
  }

  private hold(job: Job): void {
    this.waiting.splice(this.waiting.findLastIndex(({ position }) => position < job.position) + 1, 0, job);
    if (this.isStopped) this.giveBack(job);
    else if (!this.isDraining) void this.drain();
  }

  private hasRoomFor(job: Job): boolean {
    if (job.isSuspect) return this.running.size === 0;
    const [first] = this.running;
    return this.running.size < this.prefetch && !first?.isSuspect;
  }

  private start(job: Job): void {
    this.running.add(job);
    void job.run().then((hasRun) => {
      this.running.delete(job);
      if (!hasRun) return this.hold(job);
      if (job.isSuspect) this.suspects--;
      void this.updateIntake();
      this.wake?.();
    });
  }

  /** Starts the waiting jobs one by one, so that a busy server is asked about one message and not about all. */
  private async drain(): Promise<void> {
    this.isDraining = true;
    let idleTries = 0;
    while (this.waiting.length > 0) {
      const job = this.waiting.find(({ isSuspect }) => !isSuspect) ?? this.waiting[0];
      // If the suspect crashes the process, the jobs before it must be acknowledged already.
      const isReady = this.hasRoomFor(job);
      if (isReady && job.isSuspect) await this.intake.flush();
      if (!isReady) await this.pause();
      else if (!this.waiting.includes(job)) continue;
      else if (await this.tryToStart(job)) idleTries = 0;
      else {
        idleTries = this.running.size > 0 ? 0 : idleTries + 1;
        if (idleTries === MAX_IDLE_TRIES) {
          idleTries = 0;
          this.leaveToOthers();
        }
        await this.pause();
      }
    }
    this.isDraining = false;
  }

  private async tryToStart(job: Job): Promise<boolean> {
    this.waiting.splice(this.waiting.indexOf(job), 1);
    this.start(job);
    // A busy server says so without waiting for anything.
    await nextTurn();
    if (this.waiting.includes(job)) return false;
    if (!job.isSuspect && this.suspects === 0) this.isCautious = false;
    void this.updateIntake();
    return true;
  }

  /** Suspects stay, so that being busy costs a message one of its limited deliveries at most. */
  private leaveToOthers(): void {
    this.isCautious = true;
    for (const job of this.waiting.filter(({ isSuspect }) => !isSuspect)) this.giveBack(job);
  }

  /** Waits for one of our jobs to end, or for a moment in which a call from another transport may have. */
  private pause(): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, RETRY_DELAY);
      this.wake = () => {
        clearTimeout(timer);
        resolve();
      };
    });
  }
}
