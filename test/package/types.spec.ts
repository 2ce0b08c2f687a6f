import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../support/apps.js';
import { type AppKind, env, FreshApp, manifest, run, snapshot } from './fresh-app.js';
import { EXPECTED, outcomeOf, type Report, reportOn } from './types-app/calls.js';

const KIND: AppKind = { name: 'every builder', type: 'module', nest: '12.6.3', typescript: '6.0.3' };
const TOOLS = [
  '@nestjs/cli@12.0.15',
  '@rspack/core@2.3.7',
  '@swc/cli@0.8.2',
  '@swc/core@1.16.31',
  'esbuild@0.28.2',
  'jest@30.5.2',
  'ts-jest@29.4.15',
  'vitest@4.1.12',
  'webpack-node-externals@3.0.0',
];
const BIN = 'node_modules/.bin';
const PLUGINS = ['nestjs-jsonrpc'];

const IMPORTS = `
  import { rpcTypes } from './rpc-types.js';
  import { ShopModule } from './shop.module.js';
  const port = Number(process.env.PORT);`;

const MAIN = `
  import { NestFactory } from '@nestjs/core';${IMPORTS}
  const app = await NestFactory.create(ShopModule.at(port, rpcTypes));
  await app.listen(port, '127.0.0.1');
  console.log('Listening');`;

const SPEC = `
  import { writeFileSync } from 'node:fs';
  import { Test } from '@nestjs/testing';
  import { reportOn } from './calls.js';${IMPORTS}
  it('reports', async () => {
    const module = await Test.createTestingModule({ imports: [ShopModule.at(port, rpcTypes)] }).compile();
    const app = module.createNestApplication();
    await app.listen(port, '127.0.0.1');
    writeFileSync('report.json', JSON.stringify(await reportOn(port)));
    await app.close();
  }, 120_000);`;

const MODEL = readFileSync(join(import.meta.dirname, 'types-app/model.ts'), 'utf8');
const OLD_MODEL = MODEL.replace('customer: string', 'customer: string | number').replace('/** @minLength 2 */', '');

/** Only decorator metadata can give the constructor of a class without rules. Its constant defaults are in the file. */
const WITHOUT_METADATA = EXPECTED.map((call) =>
  call.method === 'orders.list' ? { ...call, outcome: '[ { size: 20 }, false ]' } : call,
);

let home: string;
let installed: FreshApp;
let oldTypes: string;
let types: string;
let firstDescription: unknown;

function read(app: FreshApp, file: string): string {
  return readFileSync(join(app.folder, file), 'utf8');
}

/** A copy of the app on the one install, so that no test sees what another has built. */
function copyOfApp(typesFile: string, sourceRoot = 'src'): FreshApp {
  const app = new FreshApp(mkdtempSync(join(home, 'app-')), KIND);
  symlinkSync(join(installed.folder, 'node_modules'), join(app.folder, 'node_modules'));
  for (const file of ['package.json', 'tsconfig.json']) app.write(file, read(installed, file));
  cpSync(join(installed.folder, 'src'), join(app.folder, sourceRoot), { recursive: true });
  app.write(`${sourceRoot}/rpc-types.ts`, typesFile);
  app.write('nest-cli.json', { sourceRoot, compilerOptions: { plugins: PLUGINS } });
  return app;
}

/** Gives the port of a server that ends with the test. */
async function start(app: FreshApp, ...args: string[]): Promise<number> {
  const port = await freePort();
  const child = spawn(process.execPath, args, { cwd: app.folder, env: { ...env, PORT: String(port) }, detached: true });
  const closed = once(child, 'close');
  let log = '';
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (log += chunk));
  onTestFinished(async () => {
    // Nest's watcher leaves the app running if it alone is ended.
    if (child.exitCode === null) process.kill(-child.pid!, 'SIGKILL');
    await closed;
  });
  await vi.waitUntil(() => child.exitCode !== null || /Listening|ERROR/.test(log), 120_000);
  expect(log).toContain('Listening');
  expect(log).not.toMatch(/WARN|ERROR/);
  return port;
}

function expectAlike({ calls, description }: Report, expected = EXPECTED): void {
  expect(calls).toEqual(expected);
  const find = expect.objectContaining({ name: 'orders.find', summary: 'Finds orders.' });
  expect(description).toMatchObject({ methods: expect.arrayContaining([find]) });
  if (firstDescription) expect(description).toEqual(firstDescription);
  firstDescription ??= description;
}

async function expectServesAlike(app: FreshApp, main: string, expected = EXPECTED): Promise<void> {
  expectAlike(await reportOn(await start(app, main)), expected);
}

beforeAll(async () => {
  home = mkdtempSync(join(tmpdir(), 'nestjs-jsonrpc-'));
  const repository = join(home, 'repository');
  await snapshot(repository);
  await run(repository, 'npm pack --pack-destination ..');
  installed = new FreshApp(join(home, 'installed'), KIND);
  await installed.install(join(home, `${manifest.name}-${manifest.version}.tgz`), ...TOOLS);
  cpSync(join(import.meta.dirname, 'types-app'), join(installed.folder, 'src'), { recursive: true });
  installed.write('src/main.ts', MAIN);

  const typesOf = async (model: string): Promise<string> => {
    installed.write('src/model.ts', model);
    await installed.run(`${BIN}/nestjs-jsonrpc types`);
    return read(installed, 'src/rpc-types.ts');
  };
  oldTypes = await typesOf(OLD_MODEL);
  types = await typesOf(MODEL);
  expect(oldTypes).not.toBe(types);
});

afterAll(() => rmSync(home, { recursive: true, force: true }));

describe('an app whose types file is out of date, with the plugin', () => {
  it.each([
    ['tsc', ''],
    ['SWC', '--builder swc --type-check'],
  ])('validates alike under nest build with %s', async (_, flags) => {
    const app = copyOfApp(oldTypes);
    app.write('.swcrc', { module: { type: 'es6' } });
    await app.run(`${BIN}/nest build ${flags}`);
    expect(read(app, 'src/rpc-types.ts')).toBe(types);
    await expectServesAlike(app, 'dist/main.js');
  });

  it("validates alike under a monorepo's rspack", async () => {
    const root = 'apps/shop';
    const app = copyOfApp(oldTypes, `${root}/src`);
    const project = { root, sourceRoot: `${root}/src`, compilerOptions: { tsConfigPath: `${root}/tsconfig.app.json` } };
    app.write('nest-cli.json', {
      ...project,
      monorepo: true,
      compilerOptions: { ...project.compilerOptions, builder: 'rspack', plugins: PLUGINS },
      projects: { shop: { ...project, type: 'application', entryFile: 'main' } },
    });
    app.write(`${root}/tsconfig.app.json`, {
      extends: '../../tsconfig.json',
      compilerOptions: { rootDir: '../..' },
      include: ['src'],
    });
    await app.run(`${BIN}/nest build shop --type-check`);
    expect(read(app, `${root}/src/rpc-types.ts`)).toBe(types);
    await expectServesAlike(app, `dist/${root}/main.js`);
  });

  it('validates alike under nest start --watch, and follows an interface in another file', async () => {
    const app = copyOfApp(oldTypes);
    const port = await start(app, `${BIN}/nest`, 'start', '--watch');
    const findByNumber = () => outcomeOf(port, 'orders.find', [{ customer: 7 }]);
    // The plugin's first write starts a second build, and so a restart.
    expectAlike(await vi.waitFor(() => reportOn(port), { timeout: 120_000, interval: 250 }));
    expect(await vi.waitFor(findByNumber, 120_000)).toEqual(['/0/customer']);

    app.write('src/model.ts', OLD_MODEL);
    await expect.poll(findByNumber, { timeout: 120_000, interval: 250 }).toBe('[ { customer: 7 }, undefined, 10 ]');
    expect(read(app, 'src/rpc-types.ts')).toBe(oldTypes);
  });
});

describe('an app with its committed types file', () => {
  it.each([
    ['Vitest', `${BIN}/vitest run --globals`],
    // Nest 12 is ES modules alone, which Jest cannot `require` before Node 24.
    ['Jest', `node --experimental-vm-modules ${BIN}/jest --no-cache`],
  ])('validates alike under %s', async (_, command) => {
    const app = copyOfApp(types);
    app.write('src/app.spec.ts', SPEC);
    app.write('jest.config.json', {
      extensionsToTreatAsEsm: ['.ts'],
      transform: { '\\.ts$': ['ts-jest', { useESM: true }] },
      moduleNameMapper: { '^(\\.\\.?/.*)\\.js$': '$1' },
    });
    await app.run(`PORT=${await freePort()} ${command}`);
    expectAlike(JSON.parse(read(app, 'report.json')));
  });

  describe.each([
    ["tsc's output", 'dist/main.js', EXPECTED],
    ['the source, which has no decorator metadata', 'src/main.ts', WITHOUT_METADATA],
  ])('in an esbuild bundle of %s', (_, entry, expected) => {
    let app: FreshApp;
    beforeAll(async () => {
      app = copyOfApp(types);
      if (entry.startsWith('dist')) await app.build();
    });

    async function bundle(flags = ''): Promise<string> {
      const options = '--bundle --platform=node --format=esm --packages=external --outfile=bundle.js';
      await app.run(`${BIN}/esbuild ${entry} ${options} ${flags}`);
      return read(app, 'bundle.js');
    }

    it('validates alike with renamed parameters', async () => {
      expect(await bundle()).toMatch(/\bfind\(filter\d/);
      await expectServesAlike(app, 'bundle.js', expected);
    });

    // The description differs: it calls a class with rules by its minified name.
    it('validates alike when minified', async () => {
      expect(await bundle('--minify')).toMatch(/\bfind\([\w$]\)/);
      expect((await reportOn(await start(app, 'bundle.js'))).calls).toEqual(expected);
    });

    it('is also described alike when minified with --keep-names', async () => {
      await bundle('--minify --keep-names');
      await expectServesAlike(app, 'bundle.js', expected);
    });
  });
});
