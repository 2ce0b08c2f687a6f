import { join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { DONE, ROOT } from '../cli/command.js';
import { app, COMPILER_OPTIONS } from './command-app.js';

const NEST = join(ROOT, 'node_modules/@nestjs/cli/bin/nest.js');
const WAIT = { timeout: 40_000 };

function nestApp() {
  return app({
    'nest-cli.json': {
      compilerOptions: { plugins: [{ name: 'nestjs-jsonrpc', options: { out: 'src/api/types.ts' } }] },
    },
    'tsconfig.json': {
      compilerOptions: { ...COMPILER_OPTIONS, types: ['node'], incremental: true, rootDir: 'src', outDir: 'dist' },
      include: ['src'],
    },
    'src/id.ts': 'export type Id = number;',
    'src/users.ts': `import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
      import type { Id } from './id.js';
      @RpcHandler() export class UsersRpc { @RpcMethod() find(ids: Id[]) {} }`,
    'src/main.ts': `import { rpcTypes } from './api/types.js';
      const types: { readonly version: number } = rpcTypes;
      console.log(JSON.stringify(rpcTypes.types), types.version);`,
  });
}

describe('the Nest CLI plugin', () => {
  const [built, watched] = [nestApp(), nestApp()];

  it('puts fresh types into an incremental build, and fails one with a fault', async () => {
    const build = () => built.startNode(NEST, 'build').ended;
    expect([await built.run(), await build()]).toEqual([DONE, DONE]);
    built.write({ 'src/id.ts': 'export type Id = string;' });
    expect(await build()).toEqual(DONE);
    expect((await built.startNode('dist/main.js').ended).stdout).toBe('[{"name":"Id","type":{"kind":"string"}}] 1\n');
    expect(await built.run('--check')).toEqual(DONE);

    built.write({ 'src/id.ts': 'export type Id = symbol;' });
    expect(await build()).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('UsersRpc.find: ids[] is a symbol'),
    });
  }, 90_000);

  it('writes a missing file in watch mode, and outlives a fault', async () => {
    const { printed, stop } = watched.startNode(NEST, 'build', '--watch');
    onTestFinished(stop);
    await vi.waitFor(() => expect(printed.stdout).toContain('Found 0 errors'), WAIT);
    watched.write({ 'src/id.ts': 'export type Id = symbol;' });
    await vi.waitFor(() => expect(printed.stderr).toContain('is a symbol'), WAIT);
    watched.write({ 'src/id.ts': 'export type Id = Date;' });
    await vi.waitFor(() => expect(watched.text('dist/api/types.js')).toContain('date'), WAIT);
  }, 90_000);
});
