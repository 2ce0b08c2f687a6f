// Lets `npm start` and `npm test` work on a fresh clone: installs the dependencies unless all are there.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';

const root = new URL('..', import.meta.url);
const { dependencies, devDependencies } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));
const isInstalled = (name) => existsSync(new URL(`node_modules/${name}/package.json`, root));

if (!Object.keys({ ...dependencies, ...devDependencies }).every(isInstalled)) {
  console.log('Installing the dependencies...');
  // npm warns of each tool that would like a newer Node, which matters only if the install fails. The log level is
  // given because `npm start --silent` would otherwise hide the reason for a failure too.
  const command = 'npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=warn';
  const { status, error, stdout, stderr } = spawnSync(command, {
    cwd: root,
    shell: true,
    encoding: 'utf8',
    maxBuffer: Infinity,
  });
  if (status !== 0) {
    console.error(`${stdout ?? ''}${stderr ?? ''}The install failed: ${error?.message ?? command}`);
    process.exitCode = status ?? 1;
  }
}
