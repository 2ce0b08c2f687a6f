// Compiles every TypeScript block of README.md and docs/ as a module of its own, against the build.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import ts from 'typescript';

const BLOCK = /^[ \t]*(`{3,})(?:ts|typescript)\b.*\n([^]*?)^[ \t]*\1/gm;

const docs = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));
const blocks = new Map();
for (const page of ['README.md', ...docs.map((name) => join('docs', name))]) {
  const text = readFileSync(page, 'utf8');
  for (const { 2: code, index } of text.matchAll(BLOCK)) {
    const line = text.slice(0, index).split('\n').length;
    // A name inside the package lets the block import the package by name, through `exports`.
    // A block that begins with `// orders.api.ts` has that name, so that other blocks can import it.
    const name = /^\/\/ ([\w.-]+\.ts)\n/.exec(code)?.[1];
    const file = name ? resolve(dirname(page), name) : resolve(`${page}.${line}.ts`);
    if (blocks.has(file)) throw new Error(`${page}:${line}: another block is named ${name}`);
    blocks.set(file, { page, line, code });
  }
}

const { options } = ts.convertCompilerOptionsFromJson(
  {
    module: 'nodenext',
    moduleDetection: 'force',
    target: 'es2023',
    types: ['node'],
    strict: true,
    isolatedModules: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
    skipLibCheck: true,
    noEmit: true,
  },
  '.',
);
const host = ts.createCompilerHost(options);
host.readFile = (name) => blocks.get(resolve(name))?.code ?? ts.sys.readFile(name);
host.fileExists = (name) => blocks.has(resolve(name)) || ts.sys.fileExists(name);
const faults = ts.getPreEmitDiagnostics(ts.createProgram([...blocks.keys()], options, host));

for (const { file, start, messageText } of faults) {
  const block = file && blocks.get(resolve(file.fileName));
  const where = block
    ? `${block.page}:${block.line + 1 + file.getLineAndCharacterOfPosition(start).line}`
    : file?.fileName;
  console.error(`${where ?? 'tsc'}: ${ts.flattenDiagnosticMessageText(messageText, '\n')}`);
}
console.log(`${blocks.size} blocks, ${faults.length} errors.`);
if (faults.length > 0 || blocks.size === 0) process.exitCode = 1;
