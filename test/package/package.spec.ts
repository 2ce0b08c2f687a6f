import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../support/apps.js';
import {
  type AppKind,
  env,
  FreshApp,
  installNode,
  manifest,
  NPM_FLAGS,
  Project,
  ROOT,
  run,
  snapshot,
} from './fresh-app.js';

const NEST_12 = { nest: '12.6.3', typescript: '6.0.3' };
const NEST_11 = { nest: '11.2.8', typescript: '5.9.3' };
const NEWER_NODES = ['22.23.3', '24.21.0'];

const ESM: AppKind = { name: 'ESM on Nest 12', type: 'module', ...NEST_12 };
const COMMONJS: AppKind[] = [
  { name: 'CommonJS on Nest 12', type: 'commonjs', ...NEST_12 },
  { name: 'Nest 11', type: 'commonjs', ...NEST_11 },
];
const SWC: AppKind = { name: 'SWC on Nest 12', type: 'module', ...NEST_12, swc: true };

/** The oldest releases that work. Older apps compile with `module: commonjs`, which ignores `exports`. */
const OLDEST: AppKind[] = [
  {
    name: 'Nest 11.1.4 and the oldest peers',
    type: 'commonjs',
    nest: '11.1.4',
    typescript: '5.7.3',
    module: 'commonjs',
    peers: ['reflect-metadata@0.1.12', 'rxjs@7.2.0', 'class-validator@0.14.0', 'class-transformer@0.5.1'],
  },
  { name: 'Nest 12.0.1', type: 'module', nest: '12.0.1', typescript: '6.0.3' },
];

const ENTRIES = Object.keys(manifest.exports)
  .filter((entry) => !entry.endsWith('.json'))
  .map((entry) => manifest.name + entry.slice(1));

const COMMAND = 'node_modules/.bin/nestjs-jsonrpc';

const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
const example = /```ts\n(.*?)```/s.exec(readme)![1];
const [, curl, reply] = /^(curl .*)\n# (.*)$/m.exec(readme)!;

let home: string;
let tarball: string;
let files: string[];
let gitUrl: string;
const nodes = new Map<string, Promise<string>>();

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

/** The path of that release's program, which is installed by the first test that asks for it. */
async function nodeOf(version: string): Promise<string> {
  if (!nodes.has(version)) nodes.set(version, installNode(join(home, `node-${version}`), version));
  const node = await nodes.get(version)!;
  expect(await run(home, `'${node}' --version`)).toBe(`v${version}\n`);
  return node;
}

/** Runs Node until the test ends. Gives its log, once that says `ready`. */
async function serve(
  project: Project,
  node: string,
  args: string[],
  port: number,
  ready: string,
): Promise<() => string> {
  const server = spawn(node, args, { cwd: project.folder, env: { ...env, PORT: String(port) } });
  const closed = once(server, 'close');
  onTestFinished(async () => {
    server.kill('SIGKILL');
    await closed;
  });
  let log = '';
  for (const stream of [server.stdout, server.stderr]) stream.on('data', (chunk) => (log += chunk));
  await vi.waitUntil(() => server.exitCode !== null || log.includes(ready), 120_000);
  expect(log).toContain(ready);
  return () => log;
}

async function expectExampleRuns(app: FreshApp, main: string, node = process.execPath): Promise<void> {
  const port = await freePort();
  const log = await serve(app, node, [main], port, 'successfully started');
  expect(await vi.waitFor(() => app.run(curl.replace(':3000/', `:${port}/`)), 30_000)).toBe(reply);
  expect(await app.run(`'${node}' ${COMMAND} call http://127.0.0.1:${port}/rpc math.add '[4,5]'`)).toBe('9\n');
  expect(log()).not.toMatch(/WARN|ERROR|nestjs-jsonrpc needs/);
}

async function expectFeaturesPass(app: FreshApp, node = process.execPath): Promise<void> {
  expect(await app.run(`'${node}' --test-reporter=tap dist/features.js`)).toMatch(/^# pass [1-9]\d*\n# fail 0$/m);
}

describe('the tarball', () => {
  it('holds the build, the README and the licence, and nothing else', () => {
    const others = files.filter((file) => !/^dist\/.*\.(c?js|d\.c?ts)$/.test(file));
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
  ])("runs the README's first example %s", (_, main) => expectExampleRuns(app, main));
  return () => app;
}

describe.each([ESM, ...COMMONJS, SWC, ...OLDEST])('from the tarball, $name', (kind) => {
  const app = freshApp(kind, () => tarball);

  it("runs Nest's pipeline, scopes and lifecycle on Express and Fastify", () => expectFeaturesPass(app()));

  if (kind === ESM || COMMONJS.includes(kind)) {
    it.each(NEWER_NODES)('runs the example, the command and the pipeline on Node %s', async (version) => {
      const node = await nodeOf(version);
      await expectExampleRuns(app(), 'dist/main.js', node);
      await expectFeaturesPass(app(), node);
    });
  }

  it('compiles the types of every entry with no optional peer', async () => {
    // Each app has Nest and TypeScript of its own.
    const optional = Object.keys(manifest.peerDependenciesMeta).filter((name) => !/^(@nestjs|typescript)/.test(name));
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
  const app = new FreshApp(join(home, 'jest'), { name: 'Jest', type: 'commonjs', ...NEST_11 });
  await app.install(
    tarball,
    'jest@30.5.2',
    'ts-jest@29.4.15',
    '@types/jest@30.0.0',
    '@swc/jest@0.2.39',
    '@swc/core@1.16.31',
  );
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

// npm builds the same package for any app, and installs all of its tools to do so. One kind of app is enough.
describe('from a git URL', () => {
  freshApp(ESM, () => gitUrl);
});

function emptyProject(): Project {
  const project = new Project(mkdtempSync(join(home, 'project-')));
  project.write('package.json', { private: true, type: 'module' });
  project.write('openrpc.json', {
    openrpc: '1.3.2',
    info: { title: 'Shop', version: '1' },
    methods: [
      {
        name: 'stock.count',
        params: [{ name: 'item', required: true, schema: { type: 'object', properties: { id: { type: 'integer' } } } }],
        result: { name: 'count', schema: { type: 'integer' } },
        examples: [{ name: 'one', params: [{ name: 'item', value: { id: 1 } }], result: { name: 'count', value: 7 } }],
      },
    ],
  });
  return project;
}

/** What an ES module prints, or the message of its error. */
function outputOf(project: Project, script: string): Promise<string> {
  project.write('script.js', `try { ${script} } catch (error) { console.log(error.message); }`);
  return project.run('node script.js 2>&1');
}

/** Starts the command's mock, and gives its URL. */
async function mockIn(project: Project, node = process.execPath): Promise<string> {
  const port = await freePort();
  await serve(project, node, [COMMAND, 'mock', 'openrpc.json', '--port', String(port)], port, 'Mocking');
  return `http://127.0.0.1:${port}`;
}

const countAt = (url: string): string => `
  const { RpcClient } = await import('nestjs-jsonrpc/client');
  const client = new RpcClient({ url: '${url}' });
  console.log(await client.call('stock.count', [{ id: 1 }]));
  await client.close();`;

describe('a project that installs this package alone', () => {
  let project: Project;
  beforeAll(async () => {
    project = emptyProject();
    await project.add(tarball);
  });

  it('gets no Nest, and the peers that a Nest app may have left to npm', () => {
    expect(['@nestjs', ...Object.keys(manifest.peerDependenciesMeta)].filter((name) => project.has(name))).toEqual([]);
    const peers = ['rxjs', 'reflect-metadata', 'class-validator', 'class-transformer'];
    expect(peers.filter((name) => project.has(name))).toEqual(peers);
  });

  it('calls a server through /client', async () => {
    expect(await outputOf(project, countAt(await mockIn(project)))).toBe('7\n');
  });

  it('compiles /client, and bundles it for a browser', async () => {
    project.write('page.ts', "export * from 'nestjs-jsonrpc/client';");
    const options = '--strict --noEmit --module preserve --target es2023 --lib esnext,dom';
    expect(await project.run(`'${ROOT}/node_modules/.bin/tsc' ${options} page.ts`)).toBe('');
    const bundle = await project.run(`'${ROOT}/node_modules/.bin/esbuild' page.ts --bundle --format=esm`);
    expect(bundle).toContain('RpcClient');
    expect(bundle).not.toMatch(/node_modules\/(class-validator|reflect-metadata|undici|ws)\//);
  });

  it.each(['this machine', ...NEWER_NODES])('runs mock, call, check and diff on the Node of %s', async (version) => {
    const node = NEWER_NODES.includes(version) ? await nodeOf(version) : process.execPath;
    const url = await mockIn(project, node);
    const command = (args: string): Promise<string> => project.run(`'${node}' ${COMMAND} ${args}`);
    expect(await command(`call ${url} stock.count '[{"id":1}]'`)).toBe('7\n');
    expect(await command(`check ${url} openrpc.json --all`)).toContain('stock.count');
    expect(await command('diff openrpc.json openrpc.json')).toMatch(/^no /i);
  });

  it.each([
    ['generate openrpc.json', 'Install it: npm install json-schema-to-typescript'],
    ['types', 'Install it: npm install -D typescript@6'],
  ])('is told what to install for %s', async (args, fix) => {
    await expect(project.run(`${COMMAND} ${args}`)).rejects.toThrow(fix);
  });
});

it('tells a user of npx to install the command along with its peer', async () => {
  const project = emptyProject();
  // npx keeps what it fetches in npm's cache, where this copy must not stay.
  const cache = (await project.run('npm config get cache')).trim();
  mkdirSync(join(project.folder, 'cache'));
  symlinkSync(join(cache, '_cacache'), join(project.folder, 'cache/_cacache'));
  const npx = `npx ${NPM_FLAGS} --cache cache --yes --package '${tarball}' nestjs-jsonrpc generate openrpc.json`;
  await expect(project.run(npx)).rejects.toThrow('Install it: npm install nestjs-jsonrpc json-schema-to-typescript');
});

describe('an app that already has older releases of the peers', () => {
  const serverWith = (entry: string, options: string): string => `
    const { NestFactory } = await import('@nestjs/core');
    const { JsonRpcModule } = await import('nestjs-jsonrpc');
    const entry = await import('nestjs-jsonrpc/${entry}');
    const root = { module: class {}, imports: [JsonRpcModule.forRoot(${options})] };
    const app = await NestFactory.create(root, { logger: false, abortOnError: false });
    await app.listen(0, '127.0.0.1').finally(() => app.close());`;
  const nest = (version: string): string[] =>
    ['common', 'core', 'platform-express'].map((name) => `@nestjs/${name}@${version}`);

  /** The app's packages come first, as they do for a user: npm would otherwise choose around a range. */
  async function appWith(...packages: string[]): Promise<Project> {
    const project = emptyProject();
    await project.add(...packages);
    await project.add(tarball);
    return project;
  }

  it('is held to no range by any peer', () => {
    // npm goes by `dependencies` for a package that is in both lists. The peer makes pnpm and Yarn share the app's copy.
    const { rxjs, ...peers } = manifest.peerDependencies;
    expect(manifest.dependencies.rxjs).toBe(rxjs);
    expect(Object.entries(peers).filter(([, range]) => range !== '*')).toEqual([]);
  });

  it('uses amqplib 0.10, ioredis 5.3 and json-schema-to-typescript 15, beside rxjs 6', async () => {
    const project = await appWith('amqplib@0.10.0', 'ioredis@5.3.0', 'json-schema-to-typescript@15.0.0', 'rxjs@6.6.7');
    expect(await outputOf(project, countAt(await mockIn(project)))).toBe('7\n');
    expect(await project.run(`${COMMAND} generate openrpc.json`)).toContain('id?: number');

    // Nothing listens on the port, so these errors show that each library was loaded and tried to connect.
    const address = `127.0.0.1:${await freePort()}`;
    const viaAmqp = `
      const { RpcClient } = await import('nestjs-jsonrpc/client');
      const { amqpClient } = await import('nestjs-jsonrpc/amqp');
      await new RpcClient({ transport: amqpClient({ url: 'amqp://${address}', queue: 'rpc' }) }).call('ping');`;
    expect(await outputOf(project, viaAmqp)).toMatch(/^Cannot reach amqp:/);
    const viaRedis = `
      const { redisPubSub } = await import('nestjs-jsonrpc/redis');
      await redisPubSub({ url: 'redis://${address}' }).connect({}, console);`;
    expect(await outputOf(project, viaRedis)).toMatch(/^redisPubSub\(\) cannot connect to redis:/);
  });

  describe('which are too old', () => {
    let project: Project;
    beforeAll(async () => {
      const tooOld = [
        'amqplib@0.8.0',
        'ioredis@4.31.0',
        'saxes@4.0.2',
        'swagger-ui-dist@4.19.1',
        'json-schema-to-typescript@13.1.2',
        '@opentelemetry/api@1.0.4',
      ];
      project = await appWith(...nest('11.1.4'), ...tooOld);
    });

    it('starts while it uses none of them', async () => {
      expect(await outputOf(project, `${serverWith('client', '')} console.log('Served');`)).toBe('Served\n');
    });

    it.each([
      ['amqp', "{ transports: [entry.amqp({ url: 'amqp://ADDRESS', queue: 'rpc' })] }", 'amqplib', '0.8.0'],
      ['redis', "{ pubSub: entry.redisPubSub({ url: 'redis://ADDRESS' }) }", 'ioredis', '4.31.0'],
      ['xml-rpc', '{ transports: [entry.xmlRpc()] }', 'saxes', '4.0.2'],
      ['client', '{ docs: true }', 'swagger-ui-dist', '4.19.1'],
    ])('is told at the start what to update: %s, %s', async (entry, options, name, version) => {
      const script = serverWith(entry, options.replace('ADDRESS', `127.0.0.1:${await freePort()}`));
      const output = await outputOf(project, script);
      expect(output).toContain(`or later, and the app has ${version}. Update it: npm install ${name}@`);
    });

    it('is told what to update for generate', async () => {
      await expect(project.run(`${COMMAND} generate openrpc.json`)).rejects.toThrow(
        'generate needs json-schema-to-typescript 15.0.0 or later, and the app has 13.1.2. Update it: npm install json-schema-to-typescript@16',
      );
    });

    it('makes its calls untraced, with a warning, under an OpenTelemetry that has no metrics', async () => {
      const startTracing = `
        const { trace, ProxyTracerProvider } = (await import('@opentelemetry/api')).default;
        trace.setGlobalTracerProvider(new ProxyTracerProvider());`;
      const output = await outputOf(project, startTracing + countAt(await mockIn(project)));
      expect(output).toContain('the app has 1.0.4. Update it: npm install @opentelemetry/api@1');
      expect(output).toMatch(/^7$/m);
    });
  });

  it('is stopped by Nest 10 and class-validator 0.13, and warned of an early Nest 11', async () => {
    const project = await appWith(...nest('10.4.22'), 'class-validator@0.13.2');
    const start = `${serverWith('client', '')} console.log('Served');`;
    expect(await outputOf(project, start)).toContain(
      'nestjs-jsonrpc needs @nestjs/common 11.1.4 or later, and the app has 10.4.22. Update it: npm install @nestjs/common@11',
    );
    expect(await outputOf(project, countAt(await mockIn(project)))).toBe('7\n');

    await project.run('npm uninstall --offline --no-audit @nestjs/common @nestjs/core @nestjs/platform-express');
    await project.add(...nest('11.0.20'));
    expect(await outputOf(project, start)).toContain('has 0.13.2. Update it: npm install class-validator@0.14');

    await project.add('class-validator@0.14.4');
    const output = await outputOf(project, start);
    expect(output).toMatch(/Warning: .* the app has 11\.0\.20/);
    expect(output).toMatch(/^Served$/m);
  });
});
