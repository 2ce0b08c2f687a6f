import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, it, onTestFinished } from 'vitest';
import { notification } from '../support/apps.js';
import { transpile } from '../support/transpile.js';
import { until } from './peers.js';

function start(variant: string) {
  const child = spawn(process.execPath, [transpile('test/connections/lingering-app.ts'), variant]);
  onTestFinished(() => void child.kill('SIGKILL'));
  let log = '';
  child.stderr.on('data', (chunk) => (log += chunk));
  return { child, lines: () => log.trim().split('\n'), exit: once(child, 'close') };
}

describe('when its input ends', () => {
  it('an app whose only way in is stdio finishes what was piped in, and closes', async () => {
    const { child, lines, exit } = start('alone');
    child.stdin.end(JSON.stringify(notification('save')));
    expect(await exit).toEqual([0, null]);
    expect(lines()).toEqual(['ready', 'saved', 'destroyed', 'shut down']);
  });

  it('an app that closes itself runs its hooks once', async () => {
    const { child, lines, exit } = start('closes itself');
    await until(() => expect(lines()).toEqual(['ready']));
    child.stdin.end();
    expect(await exit).toEqual([0, null]);
    expect(lines()).toEqual(['ready', 'destroyed', 'shut down']);
  });

  it.each(['tcp', 'http'])('an app that also serves %s runs on', async (variant) => {
    const { child, lines } = start(variant);
    await until(() => expect(lines()).toEqual(['ready']));
    child.stdin.end();
    await until(() => expect(lines()).toEqual(['ready', 'runs on']));
  });
});
