import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';

const PROJECT = resolve(import.meta.dirname, '../..');

function emptyFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'rpc-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

function withPackages(...names: string[]): string {
  const folder = emptyFolder();
  mkdirSync(join(folder, 'node_modules'));
  for (const name of names) symlinkSync(join(PROJECT, 'node_modules', name), join(folder, 'node_modules', name));
  return folder;
}

describe.each(['cjs', 'esm'] as const)('a server in a bundle of the format %s', (format) => {
  let code: string;
  beforeAll(async () => {
    const banner = "import { createRequire as create } from 'node:module'; const require = create(import.meta.url);";
    const { outputFiles } = await build({
      entryPoints: [join(import.meta.dirname, 'server-app.ts')],
      tsconfigRaw: { compilerOptions: { experimentalDecorators: true } },
      external: ['@nestjs/microservices', '@nestjs/websockets', '@nestjs/platform-express'],
      banner: { js: format === 'esm' ? banner : '' },
      platform: 'node',
      format,
      bundle: true,
      write: false,
      logLevel: 'error',
    });
    code = outputFiles[0].text;
  });

  async function run(folder: string, cwd: string) {
    const file = join(folder, format === 'cjs' ? 'main.cjs' : 'main.mjs');
    writeFileSync(file, code);
    return JSON.parse((await promisify(execFile)(process.execPath, [file], { cwd, env: {} })).stdout);
  }

  const working = { isRevived: true, isMeasured: true, document: 200 };
  const withPage = { ...working, page: [200, expect.stringContaining('<!doctype html>')], warnings: [] };

  it('finds the docs page beside the bundle, and revives with the class-transformer inside it', async () => {
    expect(await run(withPackages('swagger-ui-dist', 'class-transformer'), emptyFolder())).toEqual(withPage);
  });

  it('finds the docs page in the working directory', async () => {
    expect(await run(emptyFolder(), withPackages('swagger-ui-dist'))).toEqual(withPage);
  });

  it('serves all but the docs page with no node_modules, and names the fix', async () => {
    const fix = expect.stringContaining('Run "npm install swagger-ui-dist" in the bundle\'s folder');
    expect(await run(emptyFolder(), emptyFolder())).toEqual({ ...working, page: [501, fix], warnings: [fix] });
  });
});
