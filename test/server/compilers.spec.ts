import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import ts from 'typescript';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { startFailure } from './suite.js';

// Vitest's own decorator metadata is not that of the compilers that apps are built with.
const SOURCE = join(import.meta.dirname, 'fixtures/compiled.rpc.ts');
const outDir = mkdtempSync(join(import.meta.dirname, 'fixtures/out-'));
afterAll(() => rmSync(outDir, { recursive: true }));

type Fixture = typeof import('./fixtures/compiled.rpc.js');

function load(name: string, code: string): Promise<Fixture> {
  const file = join(outDir, `${name}.ts`);
  writeFileSync(file, code);
  return import(file);
}

function withTsc(): string {
  const root = join(import.meta.dirname, '../..');
  const { config } = ts.readConfigFile(join(root, 'tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const program = ts.createProgram([SOURCE], { ...options, noEmit: false, types: [], paths: {} });
  let code = '';
  program.emit(program.getSourceFile(SOURCE), (_name, text) => (code = text));
  return code;
}

const codes = (replies: any[]) => replies.map(({ result, error }) => error?.code ?? result);

describe('a handler that strict tsc compiled', () => {
  let fixture: Fixture;
  beforeAll(async () => void (fixture = await load('tsc', withTsc())));

  it("has a rest parameter's elements checked", async () => {
    const app = await startApp({ providers: [fixture.InferredRpc, fixture.ExplicitRpc] });
    const ada = { name: 'Ada' };
    const replies = await app.batch([
      ['sum', [1, 2]],
      ['sum', [1, '2']],
      ['names', [ada]],
      ['names', [ada, {}]],
      ['greet', [ada, '!']],
      ['greet', [ada, 1]],
    ]);
    expect(codes(replies)).toEqual([3, -32602, [true], -32602, 'Ada!', -32602]);
  });

  it('has the types of literal defaults, enums and bigint checked', async () => {
    const app = await startApp({ providers: [fixture.InferredRpc] });
    expect((await app.call('defaults')).result).toEqual(['friend', -1, true]);
    expect((await app.call('defaults', [1, 'a', 0])).error.data.errors).toHaveLength(3);
    expect(
      codes(
        await app.batch([
          ['size', ['s']],
          ['size', [1]],
          ['double', [2]],
          ['double', [1.5]],
        ]),
      ),
    ).toEqual(['s', -32602, '4', -32602]);
  });

  it('cannot show that a param is optional, or the members of a union', async () => {
    const app = await startApp({ providers: [fixture.InferredRpc] });
    expect(codes(await app.batch([['maybe'], ['union', [5]]]))).toEqual([-32602, 5]);
    expect(app.log.warnings).toEqual([expect.stringContaining(': union(note). ')]);
  });

  it('stops the start where "import type" has hidden a DTO', async () => {
    expect(await startFailure({ providers: [fixture.TypeImportRpc] })).toMatch(
      /"address" of TypeImportRpc\.move .* "import type"/,
    );
  });
});

describe('a handler that esbuild compiled, without metadata,', () => {
  const build = (name: string, minify: boolean) => {
    const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
    return load(
      name,
      transformSync(readFileSync(SOURCE, 'utf8'), { loader: 'ts', format: 'esm', minify, tsconfigRaw }).code,
    );
  };

  it('stops the start, since nothing would check its params', async () => {
    const { InferredRpc } = await build('esbuild', false);
    expect(await startFailure({ providers: [InferredRpc] })).toMatch(
      /InferredRpc\.sum has no decorator metadata.*emitDecoratorMetadata/,
    );
  });

  it('is served, even minified, where @RpcParam gives each name and type', async () => {
    const app = await startApp({ providers: [(await build('minified', true)).ExplicitRpc] });
    const replies = await app.batch([
      ['ping'],
      ['greet', { person: { name: 'Ada' }, marks: ['!'] }],
      ['greet', [{ name: 'A' }]],
    ]);
    expect(codes(replies)).toEqual(['pong', 'Ada!', -32602]);
  });
});
