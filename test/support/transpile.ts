import { mkdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import ts from 'typescript';

const compilerOptions = {
  target: ts.ScriptTarget.ES2023,
  module: ts.ModuleKind.ESNext,
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
};

/** Makes a TypeScript file, and those that it imports, into a program for a child process. That uses the built package. */
export function transpile(file: string): string {
  const { outputText } = ts.transpileModule(readFileSync(file, 'utf8'), { compilerOptions });
  for (const [, path] of outputText.matchAll(/from '(\.[^']+)\.js'/g)) transpile(join(dirname(file), `${path}.ts`));
  const output = join('test/dist', file.replace(/\.ts$/, '.js'));
  mkdirSync(dirname(output), { recursive: true });
  // Another test's child may be reading it.
  writeFileSync(`${output}.${process.pid}`, outputText);
  renameSync(`${output}.${process.pid}`, output);
  return output;
}
