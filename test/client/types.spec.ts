import { resolve } from 'node:path';
import ts from 'typescript';
import { expect, it } from 'vitest';

it('compiles what fits a contract, and nothing that does not', { timeout: 120_000 }, () => {
  const root = resolve(import.meta.dirname, '../..');
  const { config } = ts.readConfigFile(resolve(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const file = resolve(import.meta.dirname, 'contract-types.ts');
  const program = ts.createProgram([file], options);
  const faults = ts.getPreEmitDiagnostics(program, program.getSourceFile(file));
  expect(ts.formatDiagnostics(faults, ts.createCompilerHost(options))).toBe('');
});
