import { type ChildProcess, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

export const SERVER_CORE = 0;
export const LOAD_CORE = 1;

const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach((child) => child.kill('SIGKILL')));

/** A signal would end this process without the event above, and leave its children running. */
export function exitOnSignals(): void {
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
}

export function need(command: string, debianPackage: string): void {
  if (spawnSync(command, ['-h']).error) throw new Error(`This needs ${command}: apt-get install ${debianPackage}`);
}

/** A child process that ends with this one, and answers in lines. */
export class Program {
  readonly child: ChildProcess;
  readonly exited: Promise<unknown>;
  private readonly lines: AsyncIterator<string>;

  constructor(command: string[], core?: number) {
    const [file, ...args] = core === undefined ? command : ['taskset', '-c', `${core}`, ...command];
    this.child = spawn(file, args, { stdio: ['pipe', 'pipe', 'inherit'] });
    running.add(this.child);
    this.exited = once(this.child, 'exit').then(() => running.delete(this.child));
    this.lines = createInterface({ input: this.child.stdout! })[Symbol.asyncIterator]();
  }

  /** Runs a compiled file of this folder. */
  static node(file: string, args: (string | number)[], core?: number, flags: string[] = []): Program {
    const path = fileURLToPath(new URL(file, import.meta.url));
    return new Program([process.execPath, ...flags, path, ...args.map(String)], core);
  }

  async line(): Promise<string> {
    const { value, done } = await this.lines.next();
    if (done) throw new Error(`${this.child.spawnargs.join(' ')} ended early`);
    return value;
  }

  async ask(question: string | number): Promise<string> {
    this.child.stdin!.write(`${question}\n`);
    return this.line();
  }

  async stop(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    this.child.kill(signal);
    await this.exited;
  }
}

/** The other end of `Program.ask`. */
export async function answerLines(answer: (question: string) => unknown): Promise<void> {
  for await (const question of createInterface({ input: process.stdin })) console.log(String(await answer(question)));
}

/** Bytes in use after a collection. Needs `--expose-gc`. */
export function liveBytes(): { heap: number; all: number } {
  gc!();
  gc!();
  const { heapUsed, external } = process.memoryUsage();
  return { heap: heapUsed, all: heapUsed + external };
}
