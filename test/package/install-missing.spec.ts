import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Project, ROOT } from './fresh-app.js';

const INSTALL = 'node scripts/install-missing.mjs 2>&1';

/** A clone whose one tool asks for a Node that nobody has. */
async function freshClone(): Promise<Project> {
  const clone = new Project(mkdtempSync(join(tmpdir(), 'fresh clone ')));
  onTestFinished(() => rmSync(clone.folder, { recursive: true, force: true }));
  cpSync(join(ROOT, 'scripts'), join(clone.folder, 'scripts'), { recursive: true });
  clone.write('tool/package.json', { name: 'tool', version: '1.0.0', engines: { node: '>=999' } });
  clone.write('package.json', { private: true, devDependencies: { tool: 'file:tool' } });
  expect(await clone.run('npm install --package-lock-only --offline --no-audit 2>&1')).toContain('EBADENGINE');
  return clone;
}

it('installs what a fresh clone lacks with one line of output, and then says nothing', async () => {
  const clone = await freshClone();
  expect(await clone.run(INSTALL)).toBe('Installing the dependencies...\n');
  expect(clone.has('tool')).toBe(true);
  expect(await clone.run(INSTALL)).toBe('');
});

it("fails with npm's reason, also under --silent", async () => {
  const clone = await freshClone();
  rmSync(join(clone.folder, 'package-lock.json'));
  await expect(clone.run(`npm_config_loglevel=silent ${INSTALL}`)).rejects.toThrow(
    /npm error .*package-lock\.json[^]*The install failed/,
  );
});
