import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';

/** What each folder of lib/ may import beside itself. lib/endpoint and the files at the top are wiring. */
const MAY_IMPORT: Record<string, string[] | 'anything'> = {
  protocol: [],
  dispatch: ['protocol'],
  handlers: ['dispatch', 'protocol'],
  transports: ['dispatch', 'protocol'],
  describe: ['dispatch', 'protocol'],
  client: ['protocol'],
  // These two stand on top of the rest, and nothing imports them.
  cli: 'anything',
  testing: 'anything',
  endpoint: 'anything',
  '.': 'anything',
};

type Sources = Record<string, string>;

const folderOf = (file: string) => (file.includes('/') ? file.split('/')[0] : '.');
const transportOf = (file: string) => /^transports\/([^/]+)\//.exec(file)?.[1];
const targetOf = (file: string, specifier: string) =>
  specifier.startsWith('.') ? posix.join(posix.dirname(file), specifier).replace(/\.js$/, '.ts') : undefined;

function mayImport(file: string, specifier: string): boolean {
  const [from, target] = [folderOf(file), targetOf(file, specifier)];
  if (target === undefined) {
    if (isBuiltin(specifier)) return from !== 'protocol';
    if (/^@nestjs\/[^/]+\//.test(specifier)) return from === 'handlers';
    if (specifier.startsWith('@nestjs/')) return !['protocol', 'dispatch', 'client'].includes(from);
    return !specifier.startsWith('nestjs-jsonrpc');
  }
  const to = folderOf(target);
  if (to === from) return transportOf(target) === undefined || transportOf(target) === transportOf(file);
  if (to === 'cli' || to === 'testing') return false;
  const allowed = MAY_IMPORT[from] ?? [];
  return allowed === 'anything' || allowed.includes(to);
}

/** Type-only and dynamic imports count too. */
function wrongImports(sources: Sources): string[] {
  return Object.entries(sources).flatMap(([file, text]) =>
    ts
      .preProcessFile(text)
      .importedFiles.filter(({ fileName }) => !mayImport(file, fileName))
      .map(({ fileName }) => `${file} -> ${fileName}`),
  );
}

/** Reads the emitted code, where types are gone but the classes that decorator metadata names are not. */
function runtimeImports(file: string, text: string): string[] {
  const { outputText } = ts.transpileModule(text, {
    compilerOptions: {
      module: ts.ModuleKind.ESNext,
      target: ts.ScriptTarget.ES2023,
      experimentalDecorators: true,
      emitDecoratorMetadata: true,
    },
  });
  return ts.preProcessFile(outputText).importedFiles.flatMap(({ fileName }) => targetOf(file, fileName) ?? []);
}

function cycles(sources: Sources): string[] {
  const found: string[] = [];
  const seen = new Set<string>();
  const visit = (file: string, path: string[]) => {
    if (path.includes(file)) found.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (seen.has(file)) return;
    seen.add(file);
    for (const target of runtimeImports(file, sources[file] ?? '')) visit(target, [...path, file]);
  };
  for (const file of Object.keys(sources)) visit(file, []);
  return found;
}

describe('lib/', () => {
  const lib = join(import.meta.dirname, '../lib');
  const files = readdirSync(lib, { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
  const sources = Object.fromEntries(
    files.map((file) => [file.replaceAll('\\', '/'), readFileSync(join(lib, file), 'utf8')]),
  );

  it('has the folders of the layout, and no others', () => {
    expect(new Set(Object.keys(sources).map(folderOf))).toEqual(new Set(Object.keys(MAY_IMPORT)));
  });

  it('imports only in the directions of the layout', () => {
    expect(wrongImports(sources)).toEqual([]);
  });

  it('has no cycle at run time', { timeout: 120_000 }, () => {
    expect(cycles(sources)).toEqual([]);
  });
});

describe('the check', () => {
  it.each([
    ['protocol/a.ts', "import 'node:fs';"],
    ['protocol/a.ts', "import type { A } from '../dispatch/a.js';"],
    ['dispatch/a.ts', "import { Logger } from '@nestjs/common';"],
    ['client/a.ts', "export { a } from '../dispatch/a.js';"],
    ['handlers/a.ts', "await import('../endpoint/a.js');"],
    ['transports/http/a.ts', "import '../stream/a.js';"],
    ['endpoint/a.ts', "import '@nestjs/core/injector/module.js';"],
    ['index.ts', "import './cli/a.js';"],
  ])('refuses in %s: %s', (file, text) => {
    expect(wrongImports({ [file]: text })).toHaveLength(1);
  });

  it('finds a cycle of values, and lets one of types pass', () => {
    const a = "import { B } from './b.js'; export class A extends B {}";
    expect(cycles({ 'a.ts': a, 'b.ts': "export { A } from './a.js';" })).toEqual(['a.ts -> b.ts -> a.ts']);
    expect(cycles({ 'a.ts': a, 'b.ts': "export type { A } from './a.js';" })).toEqual([]);
  });
});
