import { execSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readdirSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';

/** `npm start` builds anew, which must not take dist/ from under the other tests. */
function copyOfProject() {
  const root = join(import.meta.dirname, '..');
  const copy = mkdtempSync(join(tmpdir(), 'npm start '));
  onTestFinished(() => rmSync(copy, { recursive: true, force: true }));
  const settings = readdirSync(root).filter((name) => name.endsWith('.json'));
  for (const name of ['lib', 'sample', 'scripts', ...settings]) {
    cpSync(join(root, name), join(copy, name), { recursive: true });
  }
  symlinkSync(realpathSync(join(root, 'node_modules')), join(copy, 'node_modules'));
  return copy;
}

it('npm start shows its calls beside a taken port, and serves until Ctrl-C', { timeout: 300_000 }, async () => {
  const squatter = createServer().listen(0, '127.0.0.1');
  await once(squatter, 'listening');
  onTestFinished(() => void squatter.close());
  const { port } = squatter.address() as AddressInfo;

  const npm = spawn('npm', ['start'], {
    cwd: copyOfProject(),
    env: { ...process.env, CATALOGUE_PORT: String(port), SHOP_PORT: '0' },
    detached: true,
  });
  let output = '';
  let isClosed = false;
  for (const stream of [npm.stdout, npm.stderr]) stream.on('data', (chunk) => (output += chunk));
  const closed = once(npm, 'close').then(() => (isClosed = true));
  onTestFinished(() => {
    if (!isClosed) process.kill(-npm.pid!, 'SIGKILL');
  });
  await vi.waitUntil(() => isClosed || output.includes('Press Ctrl-C'), 280_000);

  expect(output).toContain(`Port ${port} is taken`);
  expect(output).toMatch(/succeeds.*\n.*"stock":10/);
  expect(output).toMatch(/denied.*\n.*"code":403/);
  expect(output).toMatch(/invalid.*\n.*InvalidParamsError.*"pointer":"\/0\/quantity"/);
  expect(output).toMatch(/OutOfStockError.*"available":3/);

  const [found, ordered] = output
    .match(/curl .*/g)!
    .map((line) => JSON.parse(execSync(`${line} --noproxy 127.0.0.1`, { stdio: 'pipe' }).toString()));
  expect(found.result.name).toBe('Kettle');
  expect(ordered).toEqual({ productId: 1, stock: 9 });
  await vi.waitFor(() => expect(output).toContain('Live: product 1 has 9 in stock'), 10_000);

  // A terminal sends Ctrl-C to the whole process group.
  process.kill(-npm.pid!, 'SIGINT');
  await closed;
  expect(output).toContain('Stopped.');
  expect(output).not.toMatch(/ERROR|WARN|npm error/);
});
