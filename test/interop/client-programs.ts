import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { onTestFinished, vi } from 'vitest';

/** Debian's own Python: another on the PATH does not see Debian's packages. */
export const PYTHON = '/usr/bin/python3';

export function need(debianPackage: string, command: string, ...args: string[]): void {
  if (spawnSync(command, args).status !== 0) throw new Error(`This test needs: apt-get install ${debianPackage}`);
}

/** Runs a server until the test ends, and resolves once it listens. */
export async function serve(port: number, command: string, args: string[]): Promise<void> {
  const child = spawn(command, args, { stdio: 'ignore' });
  const exited = once(child, 'exit');
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await exited;
  });
  await vi.waitFor(async () => {
    const socket = connect(port, '127.0.0.1');
    await once(socket, 'connect');
    socket.destroy();
  }, 30_000);
}
