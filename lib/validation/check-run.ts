import { heapRoom, tooLargeForHeap } from '../runtime/memory.js';
import { type Fault, MAX_FAULTS, ParamPath } from './param-path.js';

/** Enforces one type. It gives the value that the handler gets, and reports to the run what is wrong. */
export type Check = (value: unknown, run: CheckRun) => unknown;

/** How many async rules run at a time. */
const MAX_RUNNING = 100;
/** The bytes of new instances between two looks at the heap's room. */
const COST_STEP = 2 ** 20;

/** One pass of checks over a call's params or a result: where it is, and what it has found. */
export class CheckRun {
  /** The estimated bytes of the instances that it has made. */
  cost = 0;
  /** What becomes of the members that a type of the types file does not declare. */
  undeclared: 'drop' | 'count' | 'refuse' = 'drop';
  private nextCostCheck = COST_STEP;
  /** The way to the value that is being checked. A `ParamPath` is made of it only for a fault. */
  private readonly keys: (string | number)[] = [];
  /** How many of `keys` count. An array that is emptied gives up its memory, and has to get it anew for each param. */
  private depth = 0;
  private paramName: string | undefined = undefined;
  private rootPath: ParamPath | undefined = undefined;
  private setAside = 0;
  private hasGivenUp = false;
  /** Each async rule that runs resolves to what is left to do for it. So none rejects while nobody waits for it. */
  private running: Promise<(() => void) | undefined>[] | undefined = undefined;
  private postponed: (() => void)[] | undefined = undefined;
  private unconverted: Map<object, Set<string>> | undefined = undefined;

  /** `label` is what messages call the whole value. */
  constructor(private readonly label: string) {}

  get root(): ParamPath {
    return (this.rootPath ??= ParamPath.root(this.label));
  }

  get count(): number {
    return this.rootPath === undefined ? 0 : this.rootPath.faults.length;
  }

  /** More faults have been found than are reported, so checks stop, and what they give is incomplete. */
  get isFull(): boolean {
    return this.rootPath !== undefined && (this.hasGivenUp ||= this.count + this.setAside > MAX_FAULTS);
  }

  /** Readies it for another pass. Returns `false` if it cannot be used again, since it has had a fault or an async rule. */
  reset(): boolean {
    this.cost = 0;
    this.nextCostCheck = COST_STEP;
    return this.rootPath === undefined && this.running === undefined && this.depth === 0;
  }

  /** `name` is that of a param that was sent by position. */
  enter(key: string | number, name?: string): void {
    if (this.depth === 0) this.paramName = name;
    this.keys[this.depth++] = key;
  }

  leave(): void {
    this.depth--;
  }

  here(): ParamPath {
    return this.keys
      .slice(0, this.depth)
      .reduce((path, key, depth) => path.at(key, depth === 0 ? this.paramName : undefined), this.root);
  }

  report(message: string): void {
    this.root.faults.push(this.here().fault(message));
  }

  /** Reports that the value is not what it must be, such as "an array". */
  expect(expected: string): undefined {
    this.report(`${this.here().label} must be ${expected}`);
    return undefined;
  }

  noteUndeclared(key: string): void {
    if (this.undeclared !== 'refuse') return;
    this.enter(key);
    this.report(`property ${key} should not exist`);
    this.leave();
  }

  /** Reports that the value has tripped a conversion. The error's own text is not for callers, and is left out. */
  reportThrown(error: unknown): undefined {
    if (!this.blamesValue(error)) throw error;
    this.report(`${this.here().label} could not be converted`);
    return undefined;
  }

  /** Whether an error of a conversion is a fault of the value. Otherwise it fails the call as it is. */
  protected blamesValue(_error: unknown): boolean {
    return false;
  }

  /** Notes a member that has its fault already. Its rules would only add that it is missing. */
  markUnconverted(instance: object, member: string): void {
    this.unconverted ??= new Map();
    this.unconverted.set(instance, (this.unconverted.get(instance) ?? new Set<string>()).add(member));
  }

  unconvertedMembers(instance: object): ReadonlySet<string> | undefined {
    return this.unconverted?.get(instance);
  }

  /** Takes out the faults after the first `count`, to be put back later or dropped. They still count toward the limit. */
  takeFaults(count: number): Fault[] {
    const faults = this.root.faults.splice(count);
    this.setAside += faults.length;
    return faults;
  }

  returnFaults(faults: readonly Fault[], areKept: boolean): void {
    this.setAside -= faults.length;
    if (areKept) this.root.faults.push(...faults);
  }

  /** Counts new instances, and throws -32007 if the heap cannot hold them. */
  spend(bytes: number): void {
    if ((this.cost += bytes) < this.nextCostCheck) return;
    this.nextCostCheck = this.cost + COST_STEP;
    if (this.cost > heapRoom()) throw tooLargeForHeap();
  }

  /** Whether an async rule has to wait for `postpone`, since enough are running. */
  get isCrowded(): boolean {
    return this.running !== undefined && this.running.length >= MAX_RUNNING;
  }

  /** Runs `step` here, once the async rules before it have ended without filling the list of faults. */
  postpone(step: () => void): void {
    this.spend(256);
    (this.postponed ??= []).push(this.boundToHere(step));
  }

  /** Runs `onInvalid` here, if an async rule's verdict turns out to be false. */
  await(verdict: PromiseLike<unknown>, onInvalid: () => void): void {
    const report = this.boundToHere(onInvalid);
    const fail = (error: unknown) => (): never => {
      throw error;
    };
    (this.running ??= []).push(Promise.resolve(verdict).then((isValid) => (isValid ? undefined : report), fail));
  }

  /** If there are async rules, returns a promise that resolves once they have reported, or rejects as one did. */
  settle(): Promise<void> | undefined {
    return this.running && this.settleAll();
  }

  private async settleAll(): Promise<void> {
    let next = 0;
    while (this.running!.length > 0) {
      for (const conclude of await Promise.all(this.running!.splice(0))) conclude?.();
      const postponed = this.postponed ?? [];
      while (next < postponed.length && !this.isCrowded && !this.isFull) postponed[next++]();
    }
  }

  private boundToHere(step: () => void): () => void {
    const [keys, paramName] = [this.keys.slice(0, this.depth), this.paramName];
    return () => {
      this.keys.splice(0, Infinity, ...keys);
      this.depth = keys.length;
      this.paramName = paramName;
      step();
      this.depth = 0;
    };
  }
}
