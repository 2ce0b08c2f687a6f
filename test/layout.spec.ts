import { readdirSync, readFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { join, posix } from 'node:path';
import ts from 'typescript';
import { describe, expect, it } from 'vitest';

const BASE = ['protocol', 'runtime'];

/** What each folder of lib/ may import beside itself. lib/endpoint and the files at the top are wiring. */
const MAY_IMPORT: Record<string, string[] | 'anything'> = {
  protocol: [],
  runtime: ['protocol'],
  dispatch: BASE,
  validation: BASE,
  nest: BASE,
  client: BASE,
  handlers: [...BASE, 'dispatch', 'validation', 'nest'],
  transports: [...BASE, 'dispatch', 'nest'],
  integrations: [...BASE, 'dispatch', 'client'],
  describe: [...BASE, 'dispatch', 'validation', 'nest'],
  endpoint: 'anything',
  cli: 'anything',
  testing: 'anything',
  '.': 'anything',
};

const FREE_OF_NEST = ['protocol', 'runtime', 'dispatch', 'validation', 'client', 'integrations'];

type Sources = Record<string, string>;

const folderOf = (file: string) => (file.includes('/') ? file.split('/')[0] : '.');
/** Transports do not import each other, and nor do integrations. */
const plugInOf = (file: string) => /^(?:transports|integrations)\/([^/]+)\//.exec(file)?.[1];
const targetOf = (file: string, specifier: string) =>
  specifier.startsWith('.') ? posix.join(posix.dirname(file), specifier).replace(/\.js$/, '.ts') : undefined;
/** Type-only and dynamic imports count too. */
const specifiersOf = (text: string) => ts.preProcessFile(text).importedFiles.map(({ fileName }) => fileName);
const parse = (file: string, text: string) => ts.createSourceFile(file, text, ts.ScriptTarget.Latest);

function mayImport(file: string, specifier: string): boolean {
  const [from, target] = [folderOf(file), targetOf(file, specifier)];
  if (target === undefined) {
    if (isBuiltin(specifier)) return from !== 'protocol';
    if (/^@nestjs\/[^/]+\//.test(specifier)) return from === 'nest';
    if (specifier.startsWith('@nestjs/')) return !FREE_OF_NEST.includes(from);
    return !specifier.startsWith('nestjs-jsonrpc');
  }
  const to = folderOf(target);
  if (to === from) return plugInOf(target) === plugInOf(file);
  if (to === 'integrations') return file === `${plugInOf(target)}.ts`;
  if (to === 'cli') return file === 'plugin.ts';
  if (to === 'testing') return file === 'testing.ts';
  const allowed = MAY_IMPORT[from] ?? [];
  return allowed === 'anything' || allowed.includes(to);
}

function wrongImports(sources: Sources): string[] {
  return Object.entries(sources).flatMap(([file, text]) =>
    specifiersOf(text)
      .filter((specifier) => !mayImport(file, specifier))
      .map((specifier) => `${file} -> ${specifier}`),
  );
}

function cycles(sources: Sources): string[] {
  const found: string[] = [];
  const seen = new Set<string>();
  const visit = (file: string, path: string[]) => {
    if (path.includes(file)) found.push([...path.slice(path.indexOf(file)), file].join(' -> '));
    if (seen.has(file)) return;
    seen.add(file);
    const targets = specifiersOf(sources[file] ?? '').flatMap((specifier) => targetOf(file, specifier) ?? []);
    for (const target of new Set(targets)) visit(target, [...path, file]);
  };
  for (const file of Object.keys(sources)) visit(file, []);
  return found;
}

/** The ways to reach Node without an import. */
function nodeGlobals(sources: Sources): string[] {
  const names = ['Buffer', 'process', 'require', 'global', 'globalThis', 'setImmediate', 'NodeJS'];
  const found: string[] = [];
  for (const [file, text] of Object.entries(sources)) {
    const visit = (node: ts.Node) => {
      if (ts.isIdentifier(node) && names.includes(node.text)) found.push(`${file}: ${node.text}`);
      ts.forEachChild(node, visit);
    };
    visit(parse(file, text));
  }
  return found;
}

/** The names that more than one file gives to a class, a type or an exported function. */
function namesUsedTwice(sources: Sources): Record<string, string[]> {
  const files = new Map<string, Set<string>>();
  for (const [file, text] of Object.entries(sources)) {
    for (const node of parse(file, text).statements) {
      const isType = ts.isClassDeclaration(node) || ts.isInterfaceDeclaration(node) || ts.isTypeAliasDeclaration(node);
      const isExport = ts.isFunctionDeclaration(node) && node.modifiers?.[0].kind === ts.SyntaxKind.ExportKeyword;
      if (isType || isExport) files.set(node.name!.text, (files.get(node.name!.text) ?? new Set<string>()).add(file));
    }
  }
  return Object.fromEntries([...files].filter(([, all]) => all.size > 1).map(([name, all]) => [name, [...all].sort()]));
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

  it('has no cycle of imports, even of types alone', () => {
    expect(cycles(sources)).toEqual([]);
  });

  it("keeps Node's globals out of protocol/", () => {
    const protocol = Object.entries(sources).filter(([file]) => folderOf(file) === 'protocol');
    expect(nodeGlobals(Object.fromEntries(protocol))).toEqual([]);
  });

  it('uses each name once, but for the RpcClient of each platform', () => {
    expect(namesUsedTwice(sources)).toEqual({ RpcClient: ['client/browser/client.ts', 'client/node/client.ts'] });
  });
});

describe('the check', () => {
  it.each([
    ['protocol/a.ts', "import 'node:fs';"],
    ['protocol/a.ts', "import type { A } from '../runtime/a.js';"],
    ['dispatch/a.ts', "import { Logger } from '@nestjs/common';"],
    ['client/a.ts', "export { a } from '../dispatch/a.js';"],
    ['handlers/a.ts', "await import('../endpoint/a.js');"],
    ['transports/http/a.ts', "import '../stream/a.js';"],
    ['integrations/amqp/a.ts', "import '../redis/a.js';"],
    ['handlers/a.ts', "import '@nestjs/core/injector/module.js';"],
    ['index.ts', "import './cli/a.js';"],
    ['index.ts', "import './integrations/amqp/a.js';"],
  ])('refuses in %s: %s', (file, text) => {
    expect(wrongImports({ [file]: text })).toHaveLength(1);
  });

  it('finds a cycle of types', () => {
    const sources = { 'a.ts': "import type { B } from './b.js';", 'b.ts': "export type { A } from './a.js';" };
    expect(cycles(sources)).toEqual(['a.ts -> b.ts -> a.ts']);
  });

  it('finds a global of Node, but not in a comment', () => {
    expect(nodeGlobals({ 'a.ts': '// Buffer\nprocess.exit();' })).toEqual(['a.ts: process']);
  });
});
