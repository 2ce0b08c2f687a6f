import { existsSync } from 'node:fs';
import { beforeAll, describe, expect, it } from 'vitest';
import { app, COMPILER_OPTIONS, methodsOf, typesOf } from './command-app.js';

/** A method, and what the command says of it. */
const FAULTS: [string, string][] = [
  [
    'a(order: { lines: { format: () => string }[] }) {}',
    'Rpc.a: order.lines[].format is a function, which cannot cross',
  ],
  ['b(): { key: symbol } { return null!; }', 'Rpc.b: result.key is a symbol'],
  ['c(): Promise<{ later: Promise<1> }> { return null!; }', 'Rpc.c: result.later is a Promise'],
  ['d(): { events: Observable<1> } { return null!; }', 'Rpc.d: result.events is an Observable'],
  ['e(pair: [1, RegExp]) {}', 'Rpc.e: pair[1] is a RegExp'],
  [
    'f(byId: Map<number, string>) {}',
    'Rpc.f: byId is a Map whose keys are not strings, which cannot cross the wire. Use string keys',
  ],
  ['g(cache: WeakMap<object, 1>) {}', 'Rpc.g: cache is a WeakMap'],
  ['h(): Readable { return null!; }', 'Rpc.h: result is a stream'],
  [
    'i(value: Missing | null) {}',
    'Rpc.i: value is a type that cannot be resolved, which cannot cross the wire. Correct its import',
  ],
  ['j(value: Partial<Missing>) {}', 'Rpc.j: value is a type that cannot be resolved'],
  ['k(value: Orphan) {}', 'Rpc.k: value is a type that cannot be resolved'],
  ['l() { return missing(); }', 'Rpc.l: result is a type that cannot be resolved'],
  ['m(value: Endless<1>) {}', 'Rpc.m: value is a generic type that expands without end'],
  ['n(value: { close(): void }) {}', 'Rpc.n: value.close is a function'],
  ['o(): Ruled { return null!; }', 'Rpc.o: result.match is a RegExp'],
  ['p(@RpcParam({ optional: true }) bytes?: ArrayBuffer) {}', 'Rpc.p: bytes is an ArrayBuffer'],
  ['q(link: URL) {}', 'Rpc.q: link is an instance of URL'],
  ['async *r() { yield 1; }', 'Rpc.r: result is an async iterable'],
  ['s(/** @minimum one */ count: number) {}', '@minimum takes a number, not "one"'],
  ['t(/** @maxLength 3 */ count: number) {}', '@maxLength is for a string'],
  ['u(/** @pattern [a */ text: string) {}', '@pattern takes a regular expression'],
  ['v(/** @minItems 3 @maxItems 2 */ list: 1[]) {}', '@maxItems leaves no value'],
  ['/** @minimum 1 */ w(count: number) {}', '@minimum is not for a method'],
];
const HEAD = `import { IsInt } from 'class-validator';
  import { RpcHandler, RpcParam } from 'nestjs-jsonrpc';
  import type { Readable } from 'node:stream';
  import type { Observable } from 'rxjs';
  import { missing, type Missing } from './missing.js';
  interface Orphan extends Missing { id: number }
  interface Endless<T> { a: Endless<T[]>; b: Endless<Set<T>>; c: Endless<{ value: T }> }
  class Ruled { @IsInt() id: number; match: RegExp }
  @RpcHandler({ expose: 'all' }) export class Rpc {`;

describe('types that cannot cross the wire, and wrong tags', () => {
  const shop = app({
    'tsconfig.json': { compilerOptions: { ...COMPILER_OPTIONS, types: ['node'] } },
    'src/rpc.ts': [HEAD, ...FAULTS.map(([method]) => method), '}'].join('\n'),
  });
  let lines: string[];

  beforeAll(async () => {
    const { code, stderr } = await shop.run();
    expect(code).toBe(3);
    lines = stderr.trim().split('\n');
  });

  it.each(FAULTS.map((fault, index) => [...fault, HEAD.split('\n').length + index + 1] as const))(
    'are named in %s',
    (_, message, line) => {
      expect(lines.filter((each) => each.startsWith(`src/rpc.ts:${line}: `))).toEqual([
        expect.stringContaining(message),
      ]);
    },
  );

  it('are counted, and leave no file', () => {
    expect(lines.at(-1)).toBe(`nestjs-jsonrpc: the types were not written: correct the ${FAULTS.length} faults above`);
    expect(existsSync(shop.path('src/rpc-types.ts'))).toBe(false);
  });
});

describe('an app without strictNullChecks', () => {
  const chain = Array.from({ length: 3000 }, (_, index) => `interface Link${index} { next: Link${index + 1}[] }`);
  const shop = app({
    'tsconfig.json': { compilerOptions: { ...COMPILER_OPTIONS, strict: false } },
    'src/rpc.ts': `import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
      interface Note { /** @minLength 1 */ text: string; tags?: string[] }
      ${chain.join('\n')} interface Link3000 { end: true }
      @RpcHandler() export class Rpc {
        @RpcMethod() save(note: Note, id?: number): void {}
        @RpcMethod() follow(link: Link0): string { return ''; }
      }`,
  });
  let outcome: object;
  beforeAll(async () => {
    outcome = await shop.run();
  });

  it('is told once that every value may be null', async () => {
    expect(outcome).toEqual({
      code: 0,
      stdout: '',
      stderr: expect.stringMatching(/^[^\n]*"strictNullChecks" is off[^\n]*\n$/),
    });
    const data = await shop.data();
    expect(methodsOf(data.handlers, 'Rpc').save).toBe('(note: Note | null, id?: number | null) => undefined');
    expect(typesOf(data).Note).toBe('{text: string(minLength=1) | null, tags?: array<string | null> | null}');
  });

  it('may have a chain of types of any length', async () => {
    expect(typesOf(await shop.data()).Link3000).toBe('{end: true | null}');
  });
});

describe('the command names what keeps it from reading', () => {
  const source = { 'src/main.ts': "import { RpcHandler } from 'nestjs-jsonrpc';" };
  const seven = { ...source, 'node_modules/typescript/package.json': { name: 'typescript', version: '7.0.2' } };

  it.each([
    [
      'no compiler',
      app(source, null),
      [],
      5,
      'needs the package "typescript". Install it: npm install -D typescript@6',
    ],
    ['TypeScript 7', app(seven, null), [], 5, 'needs TypeScript 5 or 6, and the app has 7.0.2. Install another'],
    ['a missing tsconfig', app(source), ['-p', 'other.json'], 3, 'other.json does not exist'],
    ['a broken tsconfig', app({ ...source, 'tsconfig.json': '{\n"include": [' }), [], 3, 'tsconfig.json:2: '],
    ['a tsconfig without files', app({ 'tsconfig.json': { files: [] } }), [], 3, 'tsconfig.json includes no files'],
    ['a syntax error', app({ 'src/main.ts': '\nclass {' }), [], 3, 'src/main.ts:2: '],
    [
      'an entry that does not exist',
      app({ 'src/main.ts': "import { a } from 'nestjs-jsonrpc/a';" }),
      [],
      3,
      'cannot find "nestjs-jsonrpc/a"',
    ],
    ['an --out of another kind', app(source), ['--out', 'types.json'], 2, '--out takes a .ts file'],
    ['--check with --watch', app(source), ['--check', '--watch'], 2, 'do not go together'],
  ])('%s', async (_, shop, args, code, message) => {
    expect(await shop.run(...args)).toEqual({ code, stdout: '', stderr: expect.stringContaining(message) });
  });
});
