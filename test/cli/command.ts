import { spawn, type ChildProcessWithoutNullStreams } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { afterAll, onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const EXAMPLES = join(ROOT, 'node_modules/@open-rpc/examples/build/service-descriptions');
const MAIN = join(ROOT, 'dist/cli/main.js');

/** A folder in which the built package is installed, as in a user's project. */
export function project() {
  const folder = mkdtempSync(join(tmpdir(), 'nestjs-jsonrpc-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/nestjs-jsonrpc'), 'junction');
  for (const name of ['rxjs', '@types', '@nestjs']) {
    symlinkSync(join(ROOT, 'node_modules', name), join(folder, 'node_modules', name), 'junction');
  }
  writeFileSync(join(folder, 'package.json'), '{"type":"module"}');

  const env = { ...process.env, FORCE_COLOR: undefined };
  const start = (args: string[]) => spawn(process.execPath, args, { cwd: folder, env });
  const node = (...args: string[]) => outcome(start(args));
  return {
    path: (name: string) => join(folder, name),
    write(name: string, content: string | Buffer | object) {
      const isBytes = typeof content === 'string' || Buffer.isBuffer(content);
      writeFileSync(join(folder, name), isBytes ? content : JSON.stringify(content, null, 2));
      return name;
    },
    node,
    run: (...args: string[]) => node(MAIN, ...args),
    pipe(input: string, ...args: string[]) {
      const child = start([MAIN, ...args]);
      child.stdin.end(input);
      return outcome(child);
    },
    /** Starts the command for the length of a test, and gives what it prints first. */
    async serve(...args: string[]) {
      const child = start([MAIN, ...args]);
      const ended = outcome(child);
      onTestFinished(async () => {
        child.kill();
        await ended;
      });
      const failed = ended.then(({ stderr }) => [stderr]);
      return String((await Promise.race([once(child.stdout, 'data'), failed]))[0]);
    },
    /** Compiles files in place under the strictest common settings. */
    compile(...files: string[]) {
      const flags = `--strict --noUnusedLocals --noImplicitOverride --isolatedModules --skipLibCheck --types node
        --experimentalDecorators --emitDecoratorMetadata --module nodenext --target es2023 --lib es2023`;
      return node(join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags.split(/\s+/), ...files);
    },
  };
}

async function outcome(child: ChildProcessWithoutNullStreams) {
  const printed = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr'] as const) {
    child[name].setEncoding('utf8').on('data', (text: string) => (printed[name] += text));
  }
  const [code] = await once(child, 'close');
  return { code, ...printed };
}

export function document(methods: object[], components: object = {}) {
  return { openrpc: '1.3.2', info: { title: 'Shop', version: '1' }, methods, components };
}

export const DONE = { code: 0, stdout: '', stderr: '' };
