import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { childProcess, type RpcChildProcessOptions } from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { scratchFolder } from '../connections/peers.js';
import { clientOf } from './servers.js';

/** A server that answers each call with what its first param evaluates to. */
const SERVER = `
  const { spawn } = require('child_process');
  const linger = () => (setTimeout(() => {}, 60_000), process.pid);
  const helper = (options) => {
    const child = spawn(process.execPath, ['-e', 'setTimeout(() => {}, 60_000)'], options);
    child.unref();
    return child.pid;
  };
  require('readline').createInterface(process.stdin).on('line', (line) => {
    const { id, params } = JSON.parse(line);
    const result = eval(params[0]);
    if (result !== undefined) console.log(JSON.stringify({ id, result }));
  });`;

function start(options: RpcChildProcessOptions = { command: process.execPath, args: ['-e', SERVER] }) {
  const client = clientOf({ transport: childProcess(options), timeout: Infinity });
  const run = <Result>(code: string) => client.call<Result>('run', [code]);
  /** For code that gives the id of a process, which must not outlast the test. */
  const pidOf = async (code: string) => {
    const pid = await run<number>(code);
    onTestFinished(() => {
      if (isRunning(pid)) process.kill(pid, 'SIGKILL');
    });
    return pid;
  };
  return { client, run, pidOf };
}

const throughShell = (script: string) => start({ command: 'sh', args: ['-c', script, process.execPath, SERVER] });

function isRunning(pid: number): boolean {
  if (process.platform !== 'linux') return spawnSync('kill', ['-0', String(pid)]).status === 0;
  return /^State:\s+[^Z\s]/m.test(spawnSync('cat', [`/proc/${pid}/status`], { encoding: 'utf8' }).stdout);
}

describe('a call to a child process does not wait', () => {
  it('where the child has died and another process holds its pipe, and what it wrote before is read', async () => {
    const { run, pidOf } = start();
    await pidOf("helper({ stdio: ['inherit', 'inherit', 'ignore'] })");
    const last = run(`require('fs').writeSync(1, JSON.stringify({ id, result: 'last' })), undefined`);
    await expect(run('process.exit(3)')).rejects.toThrow('exited with code 3');
    expect(await last).toBe('last');
    expect(await run('1')).toBe(1);
  });

  it('where the child has closed its output', async () => {
    const { run } = start({ command: 'sh', args: ['-c', 'exec >&-; cat >/dev/null'] });
    await expect(run('1')).rejects.toThrow('closed its output');
  });
});

describe('close()', () => {
  it.each([
    ['a shell', '"$0" -e "$1"; true'],
    ['two shells and a pipeline', `sh -c '"$0" -e "$1" | cat; true' "$0" "$1"; true`],
  ])('ends a server that was started through %s', async (_, script) => {
    const { client, pidOf } = throughShell(script);
    const pid = await pidOf('linger()');
    await client.close();
    expect(isRunning(pid)).toBe(false);
  });

  it('kills a server that ignores SIGTERM and outlives its shell', async () => {
    const { client, pidOf } = throughShell('"$0" -e "$1"; true');
    const pid = await pidOf("process.on('SIGTERM', () => {}), linger()");
    await client.close();
    expect(isRunning(pid)).toBe(false);
  });

  it('ends what a child leaves behind, but not a daemon', async () => {
    const { client, pidOf } = start();
    const helper = await pidOf("helper({ stdio: 'ignore' })");
    const daemon = await pidOf("helper({ stdio: 'ignore', detached: true })");
    await client.close();
    expect([isRunning(helper), isRunning(daemon)]).toEqual([false, true]);
  });
});

describe('env', () => {
  function installTool() {
    const bin = scratchFolder();
    writeFileSync(join(bin, 'made-up-tool'), `#!/usr/bin/env node\n${SERVER}`, { mode: 0o755 });
    vi.stubEnv('PATH', bin + delimiter + process.env.PATH);
    onTestFinished(() => void vi.unstubAllEnvs());
  }

  it("without PATH gets this process's, and nothing else of it", async () => {
    installTool();
    const { run } = start({ command: 'made-up-tool', env: { MODE: 'quiet' } });
    const env = await run<object>('process.env');
    expect(env).toMatchObject({ MODE: 'quiet', PATH: process.env.PATH });
    expect(env).not.toHaveProperty('VITEST');
  });

  it('keeps a PATH of its own', async () => {
    installTool();
    await expect(start({ command: 'made-up-tool', env: { PATH: scratchFolder() } }).run('1')).rejects.toThrow('ENOENT');
  });
});

describe('reconnect()', () => {
  it('starts the program anew', async () => {
    const { client, run } = start();
    const first = await run<number>('process.pid');
    await client.reconnect();
    expect(await run('process.pid')).not.toBe(first);
    await client.close();
    expect(isRunning(first)).toBe(false);
  });
});
