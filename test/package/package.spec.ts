import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../support/apps.js';
import { type AppKind, env, FreshApp, manifest, ROOT, run, snapshot } from './fresh-app.js';

const [oldest11, oldest12] = manifest.peerDependencies['@nestjs/core'].match(/\d+\.\d+\.\d+/g);

const NEWEST: AppKind[] = [
  { name: 'ESM on Nest 12', type: 'module', nest: '12', typescript: '6' },
  { name: 'CommonJS on Nest 12', type: 'commonjs', nest: '12', typescript: '6' },
  { name: 'SWC on Nest 12', type: 'module', nest: '12', typescript: '6', swc: true },
  { name: 'Nest 11', type: 'commonjs', nest: '11', typescript: '5' },
];

/** The lower ends of the peer range. Older apps compile with `module: commonjs`, which ignores `exports`. */
const OLDEST: AppKind[] = [
  { name: `Nest ${oldest11}`, type: 'commonjs', nest: oldest11, typescript: '5.7', module: 'commonjs' },
  { name: `Nest ${oldest12}`, type: 'module', nest: oldest12, typescript: '6' },
];

const ENTRIES = Object.keys(manifest.exports)
  .filter((entry) => !entry.endsWith('.json'))
  .map((entry) => manifest.name + entry.slice(1));

const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
const example = /```ts\n(.*?)```/s.exec(readme)![1];
const [, curl, reply] = /^(curl .*)\n# (.*)$/m.exec(readme)!;

let home: string;
let tarball: string;
let files: string[];
let gitUrl: string;

beforeAll(async () => {
  home = mkdtempSync(join(tmpdir(), 'nestjs-jsonrpc-'));
  const repository = join(home, 'repository');
  await snapshot(repository);
  gitUrl = `git+${pathToFileURL(repository).href}`;
  await run(repository, 'npm pack --pack-destination ..');
  tarball = join(home, `${manifest.name}-${manifest.version}.tgz`);
  files = (await run(home, `tar -tzf '${tarball}'`))
    .trim()
    .replaceAll(/^package\//gm, '')
    .split('\n');
});

afterAll(() => rmSync(home, { recursive: true, force: true }));

describe('the tarball', () => {
  it('holds the build, the README and the licence, and nothing else', () => {
    const others = files.filter((file) => !/^dist\/.*\.(js|d\.ts)$/.test(file));
    expect(others.sort()).toEqual(['LICENSE', 'README.md', 'package.json']);
    expect(files.filter((file) => /\.spec\.|\/(test|sample|bench)\//.test(file))).toEqual([]);
  });

  it('passes publint', async () => {
    expect(await run(ROOT, `node_modules/.bin/publint run --strict '${tarball}'`)).not.toMatch(/Errors|Warnings/);
  });

  it('passes @arethetypeswrong/cli', async () => {
    // That rule predates `require` of ES modules, which the CommonJS apps below do.
    const command = `node_modules/.bin/attw '${tarball}' --ignore-rules cjs-resolves-to-esm`;
    expect(await run(ROOT, command)).toContain('No problems found');
  });
});

function freshApp(kind: AppKind, source: () => string): () => FreshApp {
  let app: FreshApp;
  beforeAll(async () => {
    app = new FreshApp(mkdtempSync(join(home, 'app-')), kind);
    await app.install(source());
    const onFastify = example.replace('create(AppModule)', 'create(AppModule, new FastifyAdapter())');
    expect(onFastify).not.toBe(example);
    app.write('src/main.ts', example);
    app.write('src/fastify.ts', `import { FastifyAdapter } from '@nestjs/platform-fastify';\n${onFastify}`);
    cpSync(join(import.meta.dirname, 'app'), join(app.folder, 'src'), { recursive: true });
    await app.build();
  });

  it.each([
    ['as it stands', 'dist/main.js'],
    ['on Fastify', 'dist/fastify.js'],
  ])("runs the README's first example %s", async (_, main) => {
    const port = await freePort();
    const server = spawn(process.execPath, [main], { cwd: app.folder, env: { ...env, PORT: String(port) } });
    const closed = once(server, 'close');
    onTestFinished(async () => {
      server.kill('SIGKILL');
      await closed;
    });
    let log = '';
    for (const stream of [server.stdout, server.stderr]) stream.on('data', (chunk) => (log += chunk));
    await vi.waitUntil(() => server.exitCode !== null || log.includes('successfully started'), 120_000);
    expect(log).toContain('successfully started');
    expect(await vi.waitFor(() => app.run(curl.replace(':3000/', `:${port}/`)), 30_000)).toBe(reply);
    const call = `node_modules/.bin/nestjs-jsonrpc call http://127.0.0.1:${port}/rpc math.add '[4,5]'`;
    expect(await app.run(call)).toBe('9\n');
    expect(log).not.toMatch(/WARN|ERROR/);
  });
  return () => app;
}

describe.each([...NEWEST, ...OLDEST])('from the tarball, $name', (kind) => {
  const app = freshApp(kind, () => tarball);

  it("runs Nest's pipeline, scopes and lifecycle on Express and Fastify", async () => {
    expect(await app().run('node --test-reporter=tap dist/features.js')).toMatch(/^# pass [1-9]\d*\n# fail 0$/m);
  });

  it('compiles the types of every entry with no optional peer', async () => {
    // Each app has TypeScript of its own.
    const optional = Object.keys(manifest.peerDependenciesMeta).filter((name) => name !== 'typescript');
    expect(optional.filter((name) => app().has(name))).toEqual([]);
    app().write('entries.ts', ENTRIES.map((entry, index) => `export * as entry${index} from '${entry}';`).join('\n'));
    app().write('tsconfig.entries.json', {
      extends: './tsconfig.json',
      compilerOptions: { skipLibCheck: false, noEmit: true, rootDir: '.' },
      include: ['entries.ts'],
    });
    const lines = (await app().run('node_modules/.bin/tsc -p tsconfig.entries.json --listFiles || true')).split('\n');
    expect(lines).toContainEqual(expect.stringMatching(/nestjs-jsonrpc\/dist\/index\.d\.ts$/));
    const isOfAnotherPackage = /^node_modules\/(?!nestjs-jsonrpc\/)/;
    expect(lines.filter((line) => line.includes('error TS') && !isOfAnotherPackage.test(line))).toEqual([]);
  });

  it('loads the entries that need no optional peer', async () => {
    const load = kind.type === 'module' ? 'await import' : 'require';
    const script = `console.log(typeof (${load}('nestjs-jsonrpc/client')).RpcClient, typeof (${load}('nestjs-jsonrpc/testing')).mockContract)`;
    expect(await app().run(`node --input-type=${kind.type} -e "${script}"`)).toBe('function function\n');
  });
});

it("runs under Jest on Nest 11, with the README's configuration", async () => {
  const app = new FreshApp(join(home, 'jest'), { name: 'Jest', type: 'commonjs', nest: '11', typescript: '5' });
  await app.install(tarball, 'jest@30', 'ts-jest', '@types/jest@30', '@swc/jest', '@swc/core');
  app.write('jest.config.json', /Jest's configuration:\s+```json\n(.*?)```/s.exec(readme)![1]);
  app.write(
    'src/app.spec.ts',
    `/// <reference types="jest" />
    import { Test } from '@nestjs/testing';
    import { JsonRpcModule } from 'nestjs-jsonrpc';
    import { createTestClient } from 'nestjs-jsonrpc/testing';
    import { HandlersModule } from './handlers';

    it('calls', async () => {
      const module = await Test.createTestingModule({ imports: [JsonRpcModule.forRoot(), HandlersModule] }).compile();
      const app = await module.createNestApplication().init();
      expect(await createTestClient(app).call('plain.ping')).toBe('pong');
      await app.close();
    }, 120_000);`,
  );
  cpSync(join(import.meta.dirname, 'app/handlers.ts'), join(app.folder, 'src/handlers.ts'));
  const report = JSON.parse(await app.run('node_modules/.bin/jest --json --no-cache'));
  expect(report).toMatchObject({ success: true, numPassedTests: 1 });
});

describe.each(NEWEST)('from a git URL, $name', (kind) => {
  freshApp(kind, () => gitUrl);
});
