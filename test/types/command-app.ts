import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { afterAll } from 'vitest';
import type { ClassEntry, MethodEntry, TypeNode, TypesData } from '../../lib/protocol/types-file/format.js';
import { ROOT } from '../cli/command.js';

const MAIN = join(ROOT, 'dist/cli/main.js');
const PACKAGES = '@nestjs @types @mikro-orm rxjs zod typeorm class-validator class-transformer'.split(' ');

export const COMPILER_OPTIONS = {
  module: 'nodenext',
  target: 'es2023',
  lib: ['es2023'],
  types: [] as string[],
  strict: true,
  strictPropertyInitialization: false,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
  skipLibCheck: true,
};

export type Files = Record<string, string | Buffer | object>;

/** An app in a temporary folder, with the built package and a compiler installed. */
export function app(files: Files, compiler: string | null = 'typescript') {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'nestjs-jsonrpc-')));
  afterAll(() => rmSync(folder, { recursive: true }));
  const path = (name: string) => join(folder, name);
  const link = (from: string, name: string) => symlinkSync(from, path(`node_modules/${name}`), 'junction');
  const write = (more: Files) => {
    for (const [name, content] of Object.entries(more)) {
      mkdirSync(dirname(path(name)), { recursive: true });
      writeFileSync(
        path(name),
        typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
      );
    }
  };
  mkdirSync(path('node_modules'));
  link(ROOT, 'nestjs-jsonrpc');
  for (const name of PACKAGES) link(join(ROOT, 'node_modules', name), name);
  if (compiler) link(join(ROOT, 'node_modules', compiler), 'typescript');
  write({
    'package.json': { name: 'shop', type: 'module' },
    'tsconfig.json': { compilerOptions: COMPILER_OPTIONS, include: ['src'] },
    ...files,
  });

  const startNode = (...args: string[]) => {
    const child = spawn(process.execPath, args, { cwd: folder, env: { ...process.env, FORCE_COLOR: undefined } });
    const printed = { stdout: '', stderr: '' };
    for (const name of ['stdout', 'stderr'] as const)
      child[name].setEncoding('utf8').on('data', (text) => (printed[name] += text));
    const ended = once(child, 'close').then(([code]) => ({ code, ...printed }));
    const stop = async () => {
      child.kill();
      await ended;
    };
    return { printed, ended, stop };
  };
  const text = (name = 'src/rpc-types.ts') => readFileSync(path(name), 'utf8');
  return {
    path,
    write,
    text,
    startNode,
    start: (...args: string[]) => startNode(MAIN, 'types', ...args),
    run: (...args: string[]) => startNode(MAIN, 'types', ...args).ended,
    /** Runs the file as the app would. */
    async data(name?: string): Promise<TypesData> {
      const code = text(name)
        .replace(/rpcTypes: .*? = /, 'rpcTypes = ')
        .replace(/ as const;\s*$/, '');
      return (await import(`data:text/javascript;base64,${Buffer.from(code).toString('base64')}`)).rpcTypes;
    },
  };
}

/** A type in a notation close to TypeScript's, with limits in parentheses. */
export function show(node: TypeNode): string {
  const limits = (rest: object) => {
    const given = Object.entries(rest).filter(([key]) => key !== 'kind' && key !== 'items');
    return given.length > 0 ? `(${given.map(([key, value]) => `${key}=${value}`).join(' ')})` : '';
  };
  switch (node.kind) {
    case 'ref':
      return node.name;
    case 'enum':
      return node.values.map((value) => (typeof value === 'string' ? `'${value}'` : value)).join(' | ');
    case 'union':
      return node.of.map(show).join(' | ');
    case 'toJSON':
      return `toJSON<${show(node.of)}>`;
    case 'array':
    case 'set':
      return `${node.kind}<${show(node.items)}>${limits(node)}`;
    case 'map':
      return `map<${show(node.keys)}, ${show(node.values)}>`;
    case 'tuple': {
      const items = node.items.map((item, index) => show(item) + (index < node.required ? '' : '?'));
      return `[${[...items, ...(node.rest ? [`...${show(node.rest)}`] : [])].join(', ')}]`;
    }
    case 'object': {
      const members = node.members.map(({ name, optional, type }) => `${name}${optional ? '?' : ''}: ${show(type)}`);
      if (node.others) members.push(`[${node.keyPattern ? 'pattern' : 'key'}]: ${show(node.others)}`);
      const rules = node.ruledMembers ? ` rules(${node.ruledMembers.join(' ')})` : '';
      return `${node.className ? `class ${node.className} ` : ''}{${members.join(', ')}}${rules}`;
    }
    default:
      return node.kind + limits(node);
  }
}

export function showMethod({ params, result, isUncertain }: MethodEntry): string {
  const shown = params.map(
    ({ name = '_', optional, rest, type }) =>
      `${rest ? '...' : ''}${name}${optional ? '?' : ''}${type ? `: ${show(type)}` : ''}`,
  );
  return `${isUncertain ? 'maybe ' : ''}(${shown.join(', ')}) => ${show(result)}`;
}

export function methodsOf(entries: ClassEntry[], name: string): Record<string, string> {
  return Object.fromEntries(
    entries.find((entry) => entry.name === name)!.methods.map((method) => [method.key, showMethod(method)]),
  );
}

export function typesOf({ types }: TypesData): Record<string, string> {
  return Object.fromEntries(types.map(({ name, type }) => [name, show(type)]));
}
