import { existsSync, readdirSync, rmSync } from 'node:fs';
import { format } from 'prettier';
import { beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { DONE } from '../cli/command.js';
import { app, COMPILER_OPTIONS, typesOf } from './command-app.js';

const OUT = 'src/rpc-types.ts';
const handler = (name: string, type = 'number') =>
  `import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
  @RpcHandler() export class ${name} { @RpcMethod() find(/** Its "id".\n * Or more. */ id: ${type}, step: -1) {} }`;
const WAIT = { timeout: 15_000 };

describe('the types file', () => {
  const shop = app({
    'tsconfig.build.json': { extends: './tsconfig.json', exclude: ['**/*.spec.ts'] },
    'src/users.ts': handler('UsersRpc'),
    'src/users.spec.ts': handler('TestRpc'),
  });
  let written: string;

  beforeAll(async () => {
    expect(await shop.run('--check')).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`${OUT} does not exist`),
    });
    expect(await shop.run()).toEqual(DONE);
    written = shop.text();
  });

  it('comes from tsconfig.build.json, with nothing left beside it', () => {
    expect(written.match(/\w+Rpc\b/g)).toEqual(['UsersRpc']);
    expect(readdirSync(shop.path('src'))).toEqual(['rpc-types.ts', 'users.spec.ts', 'users.ts']);
  });

  it('is up to date, and is left alone, after a formatter and Windows have changed its text', async () => {
    const formatted = await format(written.replace('// prettier-ignore', ''), { parser: 'typescript', printWidth: 40 });
    const saved = `\uFEFF${formatted.replaceAll('\n', '\r\n')}`;
    shop.write({ [OUT]: saved });
    expect(await Promise.all([shop.run('--check'), shop.run()])).toEqual([DONE, DONE]);
    expect(shop.text()).toBe(saved);
  });

  it('fails --check with what differs, and stays as it is', async () => {
    const stale = written.replace("kind: 'number'", "kind: 'string'").replace('types: []', "types: [{ name: 'Old' }]");
    shop.write({ [OUT]: stale });
    const { code, stderr } = await shop.run('--check');
    expect([code, shop.text()]).toEqual([1, stale]);
    expect(stderr.split('\n')).toEqual([
      `${OUT}: the method UsersRpc.find has changed`,
      `${OUT}: the type Old is gone`,
      `nestjs-jsonrpc: ${OUT} is out of date: run the same command without --check`,
      '',
    ]);
  });

  it('is replaced when a merge has broken it', async () => {
    shop.write({ [OUT]: written.replace('  handlers', '<<<<<<< HEAD\n  handlers') });
    expect([await shop.run(), shop.text()]).toEqual([DONE, written]);
  });

  it.each([
    ['someone else wrote it', () => 'export const rpcTypes = 1;', 'was not written by this command'],
    ['its format is newer', () => written.replace('version: 1', 'version: 2'), 'has format 2'],
  ])('is not replaced when %s', async (_, text, message) => {
    shop.write({ [OUT]: text() });
    expect(await shop.run()).toMatchObject({ code: 3, stderr: expect.stringContaining(message) });
    expect(shop.text()).toBe(text());
  });
});

describe('--watch', () => {
  const shop = app({
    'src/users.ts': `import type { Id } from '../common/id.js';\n${handler('UsersRpc', 'Id')}`,
    'common/id.ts': 'export type Id = number;',
  });

  it('follows changed, new and deleted files, and outlives faults', async () => {
    const { printed, stop } = shop.start('--watch');
    onTestFinished(stop);
    const idIs = (type: string) => vi.waitFor(async () => expect(typesOf(await shop.data()).Id).toBe(type), WAIT);
    const prints = (text: string) => vi.waitFor(() => expect(printed.stderr).toContain(text), WAIT);
    await idIs('number');
    shop.write({ 'common/id.ts': 'export type Id = symbol;' });
    await prints('id is a symbol');
    const config = shop.text('tsconfig.json');
    shop.write({ 'tsconfig.json': '{' });
    await prints('tsconfig.json:1');
    shop.write({ 'tsconfig.json': config, 'common/id.ts': 'export type Id = string;' });
    await idIs('string');
    shop.write({ 'src/carts/carts.ts': handler('CartsRpc') });
    await vi.waitFor(() => expect(shop.text()).toContain('CartsRpc'), WAIT);
    rmSync(shop.path(OUT));
    await idIs('string');
  }, 60_000);
});

describe('in a Nest monorepo', () => {
  const project = (name: string) => ({
    sourceRoot: `apps/${name}/src`,
    compilerOptions: { tsConfigPath: `apps/${name}/tsconfig.app.json` },
  });
  const config = { extends: '../../tsconfig.json', include: ['src'] };
  const shop = app({
    'tsconfig.json': { compilerOptions: COMPILER_OPTIONS },
    'nest-cli.json': {
      monorepo: true,
      ...project('a'),
      projects: { a: project('a'), b: project('b'), c: project('c') },
    },
    ...Object.fromEntries(['a', 'b', 'c'].map((name) => [`apps/${name}/tsconfig.app.json`, config])),
    ...Object.fromEntries(['a', 'b', 'c'].map((name) => [`apps/${name}/src/rpc.ts`, handler(`${name}Rpc`)])),
  });

  it('each app has its own file, and the default is the main app and those that have one', async () => {
    expect(await shop.run('-p', 'apps/b')).toEqual(DONE);
    shop.write({ 'apps/b/src/rpc.ts': handler('renamedRpc') });
    expect((await shop.run('--check')).stderr).toContain(
      `apps/a/${OUT} does not exist, and apps/b/${OUT} is out of date`,
    );
    expect(await shop.run()).toEqual(DONE);
    expect(['a', 'b'].map((name) => shop.text(`apps/${name}/${OUT}`).match(/\w+Rpc\b/g))).toEqual([
      ['aRpc'],
      ['renamedRpc'],
    ]);
    expect(existsSync(shop.path(`apps/c/${OUT}`))).toBe(false);
  });
});
