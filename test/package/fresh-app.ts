import { exec } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

export const ROOT = join(import.meta.dirname, '../..');
export const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/**
 * npm takes no release that is newer than this, so the packages that the pinned ones depend on are pinned too. Move it
 * forward along with any version, here or in package.json.
 */
const RELEASED_BEFORE = '2026-12-24T00:00:00Z';
export const NPM_FLAGS = `--prefer-offline --no-audit --no-fund --before=${RELEASED_BEFORE}`;

/** As a user's shell has it: `npm run` puts the checkout's programs on the PATH, and Vitest sets NODE_PATH. */
export const env = {
  ...process.env,
  PATH: process.env
    .PATH!.split(':')
    .filter((folder) => !folder.endsWith('node_modules/.bin'))
    .join(':'),
  NODE_ENV: undefined,
  NODE_PATH: undefined,
  no_proxy: `127.0.0.1,${process.env.no_proxy ?? ''}`,
};

/** Gives a command's stdout, or fails with all that it printed. */
export async function run(cwd: string, command: string): Promise<string> {
  try {
    return (await promisify(exec)(command, { cwd, env, maxBuffer: 2 ** 26, timeout: 590_000 })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`);
  }
}

/** Commits the work tree to a repository of its own, so that nothing built or ignored here can hide a fault. */
export async function snapshot(repository: string): Promise<void> {
  const files = (await run(ROOT, 'git ls-files -z --cached --others --exclude-standard')).split('\0');
  for (const file of files.filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  const settings = '-c user.name=test -c user.email=test@localhost -c commit.gpgsign=false';
  await run(repository, `git init -q && git add -A && git ${settings} commit -qm snapshot`);
  symlinkSync(realpathSync(join(ROOT, 'node_modules')), join(repository, 'node_modules'));
}

/** Installs a release of Node into a folder, and gives the path of its program. */
export async function installNode(folder: string, version: string): Promise<string> {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true }));
  // The package's install script fetches the build for this platform, from the same registry.
  await run(folder, `npm install ${NPM_FLAGS} --ignore-scripts=false node@${version}`);
  return join(folder, 'node_modules/node/bin/node');
}

export interface AppKind {
  name: string;
  type: 'module' | 'commonjs';
  /** The version of every package of Nest. */
  nest: string;
  typescript: string;
  module?: 'commonjs';
  swc?: boolean;
  /** Peers that the app has chosen. npm picks the others. */
  peers?: string[];
}

/** A user's folder, outside the checkout. */
export class Project {
  constructor(readonly folder: string) {}

  async add(...packages: string[]): Promise<void> {
    await this.run(`npm install ${NPM_FLAGS} --save-exact ${packages.map((each) => `'${each}'`).join(' ')}`);
  }

  write(file: string, content: string | object): void {
    const path = join(this.folder, file);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
  }

  has(name: string): boolean {
    return existsSync(join(this.folder, 'node_modules', name));
  }

  run(command: string): Promise<string> {
    return run(this.folder, command);
  }
}

/** An app in an empty folder, with only what Nest's own template and the README would have it install. */
export class FreshApp extends Project {
  constructor(
    folder: string,
    private readonly kind: AppKind,
  ) {
    super(folder);
  }

  async install(source: string, ...more: string[]): Promise<void> {
    const { type, nest, typescript, module = 'nodenext', swc, peers = [] } = this.kind;
    this.write('package.json', { private: true, type });
    this.write('nest-cli.json', { sourceRoot: 'src' });
    this.write('tsconfig.json', {
      compilerOptions: {
        module,
        target: 'es2023',
        types: ['node'],
        strict: true,
        isolatedModules: true,
        esModuleInterop: true,
        experimentalDecorators: true,
        emitDecoratorMetadata: true,
        skipLibCheck: true,
        rootDir: 'src',
        outDir: 'dist',
      },
      include: ['src'],
    });
    // Nest's own settings for SWC write CommonJS.
    if (swc && type === 'module') this.write('.swcrc', { module: { type: 'es6' } });

    await this.add(
      source,
      ...more,
      ...peers,
      ...['common', 'core', 'testing', 'platform-express', 'platform-fastify'].map((name) => `@nestjs/${name}@${nest}`),
      `typescript@${typescript}`,
      '@types/node@20.19.43',
      ...(swc ? ['@nestjs/cli@12.0.15', '@swc/cli@0.8.2', '@swc/core@1.16.31'] : []),
    );
  }

  build(): Promise<string> {
    return this.run(this.kind.swc ? 'node_modules/.bin/nest build --builder swc' : 'node_modules/.bin/tsc');
  }
}
