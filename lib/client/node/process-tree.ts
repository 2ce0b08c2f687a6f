import { type ChildProcess, execFile } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

interface RunningProcess {
  readonly pid: number;
  readonly parent: number;
  /** Its session, or its group where the system does not tell that. A daemon has one of its own. */
  readonly session: number;
}

const POLL_INTERVAL = 10;

/**
 * Ends a child's input, and resolves once it and the processes under it are gone. What still runs after `grace` gets
 * SIGTERM, and after five times as long SIGKILL. A shell passes on neither.
 *
 * A process group would be simpler, but Node makes one only with a new session, in which Ctrl-C does not reach the
 * child and `ssh` cannot ask for a password.
 */
export async function endProcessTree(child: ChildProcess, grace: number): Promise<void> {
  const tree = new ProcessTree(child);
  // Once a wrapper has exited, nothing shows which processes were its own.
  await tree.findDescendants();
  child.stdin?.end();
  if (await tree.endsWithin(grace)) return;
  await tree.signal('SIGTERM');
  if (await tree.endsWithin(4 * grace)) return;
  await tree.signal('SIGKILL');
  await tree.endsWithin(grace);
}

class ProcessTree {
  readonly #descendants = new Set<number>();
  readonly #exited: Promise<unknown>;

  constructor(private readonly child: ChildProcess) {
    this.#exited = new Promise((resolve) => child.once('exit', resolve));
  }

  /** The child's id, until it exits and another process may get that id. */
  get #pid(): number | undefined {
    const { pid, exitCode, signalCode } = this.child;
    return exitCode === null && signalCode === null ? pid : undefined;
  }

  async findDescendants(): Promise<void> {
    if (this.#pid === undefined && this.#descendants.size === 0) return;
    // Where processes cannot be listed, the child alone is ended.
    const all = await listProcesses().catch(() => []);
    const found = new Set(all.filter(({ pid }) => pid === this.#pid || this.#descendants.has(pid)));
    for (const { pid, session } of found) {
      if (pid !== this.#pid) this.#descendants.add(pid);
      for (const each of all) if (each.parent === pid && each.session === session) found.add(each);
    }
  }

  async signal(signal: NodeJS.Signals): Promise<void> {
    if (process.platform === 'win32' && this.#pid !== undefined) {
      await promisify(execFile)('taskkill', ['/pid', String(this.#pid), '/t', '/f'], { windowsHide: true }).catch(
        () => {},
      );
    }
    await this.findDescendants();
    if (this.#pid !== undefined) this.child.kill(signal);
    for (const pid of this.#descendants) if (!trySignal(pid, signal)) this.#descendants.delete(pid);
  }

  async endsWithin(milliseconds: number): Promise<boolean> {
    for (let waited = 0; ; waited += POLL_INTERVAL) {
      for (const pid of this.#descendants) if (!isRunning(pid)) this.#descendants.delete(pid);
      if (this.#pid === undefined && this.#descendants.size === 0) return true;
      if (waited >= milliseconds) return false;
      const pause = sleep(POLL_INTERVAL);
      await (this.#pid === undefined ? pause : Promise.race([pause, this.#exited]));
    }
  }
}

async function listProcesses(): Promise<RunningProcess[]> {
  if (process.platform === 'win32') return [];
  // Small images have no `ps`.
  if (process.platform === 'linux') {
    return readdirSync('/proc').flatMap((name) => (/^\d+$/.test(name) && readLinuxProcess(Number(name))) || []);
  }
  const { stdout } = await promisify(execFile)('/bin/ps', ['-A', '-o', 'pid=', '-o', 'ppid=', '-o', 'pgid=']);
  return stdout.split('\n').map((line) => {
    const [pid, parent, session] = line.trim().split(/\s+/).map(Number);
    return { pid, parent, session };
  });
}

/** A zombie counts as gone. In a container without an init process, nothing ever collects it. */
function readLinuxProcess(pid: number): RunningProcess | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    // The fields follow the program's name, which is in parentheses and may hold any character.
    const [state, parent, , session] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return state === 'Z' ? undefined : { pid, parent: Number(parent), session: Number(session) };
  } catch {
    return undefined;
  }
}

function isRunning(pid: number): boolean {
  return process.platform === 'linux' ? readLinuxProcess(pid) !== undefined : trySignal(pid, 0);
}

/** Returns false if the process is gone, or belongs to another user. */
function trySignal(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch {
    return false;
  }
}
