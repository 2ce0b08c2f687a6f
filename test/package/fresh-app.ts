import { exec } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readFileSync, realpathSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';

export const ROOT = join(import.meta.dirname, '../..');
export const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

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

export interface AppKind {
  name: string;
  type: 'module' | 'commonjs';
  /** A version or range, for every package of Nest. */
  nest: string;
  typescript: string;
  module?: 'commonjs';
  swc?: boolean;
}

/** An app in an empty folder, with only what Nest's own template and the README would have it install. */
export class FreshApp {
  constructor(
    readonly folder: string,
    private readonly kind: AppKind,
  ) {}

  async install(source: string, ...more: string[]): Promise<void> {
    const { type, nest, typescript, module = 'nodenext', swc } = this.kind;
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

    const packages = [
      source,
      ...more,
      ...['common', 'core', 'testing', 'platform-express', 'platform-fastify'].map((name) => `@nestjs/${name}@${nest}`),
      `typescript@${typescript}`,
      '@types/node@20',
      ...(swc ? [`@nestjs/cli@${nest}`, '@swc/cli', '@swc/core'] : []),
    ];
    const quoted = packages.map((each) => `'${each}'`).join(' ');
    await this.run(`npm install --prefer-offline --no-audit --no-fund ${quoted}`);
  }

  build(): Promise<string> {
    return this.run(this.kind.swc ? 'node_modules/.bin/nest build --builder swc' : 'node_modules/.bin/tsc');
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
