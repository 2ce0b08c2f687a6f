import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { document, DONE, EXAMPLES, project } from './command.js';

const { run, pipe, write, path, compile, node } = project();
const read = (name: string) => readFileSync(path(name), 'utf8');
const ref = (name: string) => ({ $ref: `#/components/schemas/${name}` });
const param = (name: string, schema: unknown, required = true) => ({ name, schema, required });
const result = (schema: unknown) => ({ name: 'result', schema });

const FILES = document(
  [
    {
      name: 'files.read',
      summary: 'Reads a café’s file',
      params: [param('path', { type: 'string' }), param('limit', { type: 'integer' }, false)],
      result: result(ref('File')),
      errors: [{ code: 1001, message: 'No such file' }],
    },
  ],
  { schemas: { File: { type: 'object', properties: { size: { type: 'integer' } }, required: ['size'] } } },
);

async function serve(answer: (body: string) => string) {
  const requests: string[] = [];
  const server = createServer(async (request, response) => {
    requests.push(await text(request));
    response.setHeader('content-type', 'application/json').end(answer(requests.at(-1)!));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { requests, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

describe('generate', { timeout: 90_000 }, () => {
  it('writes a contract for each namespace, with its types and errors', async () => {
    const { stdout } = await run('generate', write('files.json', FILES));
    expect(stdout.split('\n').slice(1).join('\n')).toBe(`import { RpcContract, RpcError } from 'nestjs-jsonrpc/client';

export interface File {
  size: number;
  [k: string]: any;
}

/** No such file */
export class NoSuchFileError extends RpcError {
  static readonly code = 1001;

  constructor(message = 'No such file', data?: unknown) {
    super(NoSuchFileError.code, message, data);
  }
}

export abstract class FilesApi {
  /**
   * Reads a café’s file
   * @throws {NoSuchFileError}
   */
  abstract read(path: string, limit?: number): Promise<File>;
}
RpcContract('files')(FilesApi);

/** For a client's \`contracts\` option. */
export const contracts = [FilesApi];

/** For a client's \`errors\` option. */
export const errors = [NoSuchFileError];
`);
  });

  it('writes code that compiles for all six documents of @open-rpc/examples', async () => {
    const names = readdirSync(EXAMPLES).filter((name) => name.endsWith('.json'));
    expect(names).toHaveLength(6);
    for (const name of names) expect(await run('generate', join(EXAMPLES, name), '--out', `${name}.ts`)).toEqual(DONE);
    expect(await compile(...names.map((name) => `${name}.ts`))).toEqual(DONE);
    expect(read('simple-math-openrpc.json.ts')).toContain(
      'abstract addition(a?: Integer, b?: Integer): Promise<number>;',
    );
  });

  it('copes with recursion, names that are no identifiers and any text, and still sends the real names', async () => {
    const nasty = '*/ process.exit(9); /* \' " ` ${x} \\ \u2028 \u202e \r\n@ts-expect-error';
    const names = [
      'a-b.get-user',
      'a-b.getUser',
      'a_b.x',
      'then',
      'constructor',
      '__proto__',
      '1st',
      '日本.語',
      '💥',
      nasty,
    ];
    const odd = document(
      [
        ...names.map((name) => ({
          name,
          description: nasty,
          paramStructure: 'by-name',
          params: [
            param('x-y', { enum: [nasty, 1, null] }, false),
            { ...param('class', ref('Tree')), description: nasty },
          ],
          result: result({ type: 'object', properties: { [nasty]: { type: 'string', description: nasty } } }),
          errors: [{ code: name.length, message: nasty }],
        })),
        { name: 'text/didOpen', params: [param('this', { tsType: 'process.exit(9)', title: nasty })] },
      ],
      {
        schemas: {
          Tree: { type: 'object', properties: { kids: { type: 'array', items: ref('Tree') }, loop: ref('Loop') } },
          Loop: { anyOf: [ref('Self'), { type: 'string' }] },
          Self: ref('Loop'),
          Json: {
            anyOf: [{ type: ['string', 'null'] }, { items: ref('Json') }, { additionalProperties: ref('Json') }],
          },
          Promise: {
            type: 'object',
            description: nasty,
            properties: { a: { const: 1 } },
            additionalProperties: ref('Tree'),
          },
          promise: {
            type: 'array',
            items: [{ type: 'string' }, { type: ['number', 'null'] }],
            additionalItems: ref('Tree'),
          },
          'a/b c': { allOf: [ref('Tree'), { properties: { id: { type: 'integer' } }, required: ['id'] }] },
          Uses: ref('a~1b%20c'),
          Lists: { type: 'array', items: { enum: ['a|b', 'c"', { a: [1] }] } },
          Never: false,
          ShopApi: {},
        },
      },
    );
    expect(await run('generate', write('odd.json', odd), '-o', 'odd.ts')).toEqual(DONE);
    const keys = [...read('odd.ts').matchAll(/^(?:export abstract class (.+) \{| {2}abstract (.+?)\()/gm)];
    let contract = '';
    const calls = keys.flatMap(([, type, key]) => {
      contract = type ?? contract;
      return key ? [`await client.proxy(odd.${contract}).${key}({ kids: [{ loop: 'a' }] });`] : [];
    });
    write(
      'use-odd.ts',
      `import { RpcClient } from 'nestjs-jsonrpc/client';
      import * as odd from './odd.js';
      const client = new RpcClient({ url: process.argv[2], errors: odd.errors });
      ${calls.join('\n')}
      await client.close();
      export const fits: [odd.Json, odd.Uses, odd.Lists, odd.Promise3] = [[{ a: null }], { id: 1 }, ['a|b', 'c"'], ['a', null, {}]];
      // @ts-expect-error
      export const lacksId: odd.Uses = {};
      // @ts-expect-error
      export const wrongLeaf: odd.Tree = { kids: [{ kids: 1 }] };`,
    );
    expect(await compile('use-odd.ts')).toEqual(DONE);

    const { url, requests } = await serve((body) => JSON.stringify({ id: JSON.parse(body).id, result: {} }));
    expect(await node('use-odd.js', url)).toEqual(DONE);
    const sent = requests.map((body) => JSON.parse(body));
    expect(sent.map(({ method }): string => method).sort()).toEqual([...names, 'text/didOpen'].sort());
    expect(sent[0].params).toEqual({ class: { kids: [{ loop: 'a' }] } });
    expect(sent.find(({ method }) => method === 'text/didOpen')).not.toHaveProperty('id');
  });

  it('stops where no method is left whole, as when the only one refers to a host or a missing file', async () => {
    const { url, requests } = await serve(() => '{"type":"string"}');
    for (const $ref of [`${url}/schema.json`, './other.json']) {
      write('remote.json', document([{ name: 'a', params: [], result: result({ items: { $ref } }) }]));
      const { code, stderr } = await run('generate', 'remote.json', '-o', 'remote.ts');
      expect(stderr).toContain(`at /methods/0/result/schema/items: $ref "${$ref}" leads out of the document`);
      expect([code, existsSync(path('remote.ts'))]).toEqual([3, false]);
    }
    expect(requests).toEqual([]);
  });

  it('--check passes on a fresh file, whatever its line ends, and fails on a stale or missing one', async () => {
    const args = ['generate', write('check.json', FILES), '-o', 'deep/check.ts'];
    expect(await run(...args, '--check')).toMatchObject({ code: 1, stderr: expect.stringContaining('does not exist') });
    await run(...args);
    const withCrlf = read('deep/check.ts').replaceAll('\n', '\r\n');
    write('deep/check.ts', withCrlf);
    expect(await run(...args, '--check')).toEqual(DONE);
    write('check.json', document([]));
    expect(await run(...args, '--check')).toMatchObject({ code: 1, stderr: expect.stringContaining('is out of date') });
    expect(read('deep/check.ts')).toBe(withCrlf);
  });

  it('does not overwrite a file that a person wrote', async () => {
    const { code } = await run('generate', write('own.json', FILES), '-o', write('own.ts', 'export const mine = 1;'));
    expect([code, read('own.ts')]).toEqual([3, 'export const mine = 1;']);
  });
});

describe('a document', { timeout: 90_000 }, () => {
  const json = JSON.stringify(FILES, null, 2);

  it('reads the same with a BOM, as UTF-16, with CRLF, inside a reply, from standard input and from a URL', async () => {
    const expected = await run('generate', write('plain.json', json));
    expect(expected.stdout).toContain('café’s');
    const forms = [
      `\uFEFF${json}`,
      json.replaceAll('\n', '\r\n'),
      Buffer.from(`\uFEFF${json}`, 'utf16le'),
      Buffer.from(`\uFEFF${json}`, 'utf16le').swap16(),
      Buffer.from(json, 'utf16le'),
      { jsonrpc: '2.0', id: 1, result: FILES },
    ];
    for (const form of forms) expect(await run('generate', write('form.json', form))).toEqual(expected);
    expect(await pipe(json, 'generate', '-')).toEqual(expected);
    const { url } = await serve(() => json);
    expect(await run('generate', `${url}/openrpc.json`)).toEqual(expected);
    expect(await run('generate', `${url}/spec`)).toEqual(expected);
  });

  it('reads the same with its members in another order', async () => {
    const original = join(EXAMPLES, 'petstore-openrpc.json');
    const reversed = JSON.parse(readFileSync(original, 'utf8'), (_key, value) =>
      value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value,
    );
    const expected = await run('generate', original);
    expect(expected.stdout).toContain('interface Pet');
    expect(await run('generate', write('reversed.json', reversed))).toEqual(expected);
  });

  it.each<[string | Buffer | object, string]>([
    ['', ':1:1: it is empty'],
    ['{\n  "openrpc": "1.3.2",\n}', ':3:1: JSON allows no comma before "}"'],
    ['{\r\n  "methods": [nope]}', ':2:16: unexpected "o" in JSON'],
    ['{\n  // note\n}', ':2:3: JSON allows no comments'],
    ['{“openrpc”: 1}', ':1:2: unexpected character U+201C (“) in JSON'],
    ['{"openrpc": "1.3', ':1:17: the JSON ends too early'],
    [Buffer.from('{\n "a": "caf\xe9"}', 'latin1'), ':2:11: a byte is not valid UTF-8; save it as UTF-8'],
    ['openrpc: 1.3.2', ': it is YAML; convert it to JSON'],
    [{ openapi: '3.0.0' }, ': not an OpenRPC document: it is OpenAPI'],
    [document([{ params: [] }]), ': at /methods/0/name: expected a name, found nothing'],
    [document([{ name: 'a' }, { name: 'a' }]), ': at /methods/1: a second method is named "a"'],
    [document([{ name: 'a', params: {} }]), ': at /methods/0/params: expected an array, found an object'],
    [document([{ $ref: '#/methods/0' }]), ': at /methods/0: $ref leads back to itself'],
    [
      document([{ name: 'a', result: result(ref('Gone')) }]),
      ': at /methods/0/result/schema: $ref "#/components/schemas/Gone" names nothing in the document',
    ],
    [
      document([], { schemas: { A: { type: 'int' } } }),
      ': at /components/schemas/A/type: "int" is no type of JSON Schema',
    ],
  ])('that is broken gets its place and cause, and leaves the output alone (%#)', async (content, message) => {
    const outcome = await run('generate', write('broken.json', content), '-o', write('kept.ts', ''));
    expect(outcome).toEqual({ code: 3, stdout: '', stderr: `nestjs-jsonrpc: broken.json${message}\n` });
    expect(read('kept.ts')).toBe('');
  });
});

describe('the command', () => {
  it('has help for itself and for each command, and a version', async () => {
    expect(await run('--help')).toMatchObject({ code: 0, stdout: expect.stringContaining('Exit codes') });
    expect((await run('mock', '-h')).stdout).toMatch(/^Usage: nestjs-jsonrpc mock/);
    expect((await run('--version')).stdout).toMatch(/^\d+\.\d+\.\d+/);
  });

  it.each([
    [[], 2, 'no command'],
    [['genrate'], 2, '"genrate" is no command'],
    [['generate'], 2, 'generate needs a file or a URL'],
    [['generate', 'a.json', '--port', '1'], 2, 'generate has no option --port'],
    [['generate', 'a.json', '--wat'], 2, "unknown option '--wat'"],
    [['generate', 'a.json', '--check'], 2, '--check needs --out'],
    [['generate', 'a.json', '-o', 'a.json'], 2, '--out takes a .ts file'],
    [['generate', 'none.json'], 3, 'cannot read none.json: no such file or directory'],
    [['mock', 'a.json', '--port', '70000'], 2, '--port takes a whole number'],
    [['call', 'localhost:3000', 'a'], 2, 'is no URL'],
    [['call', 'nowhere', 'a', '7'], 2, 'params are an array or an object'],
    [['call', 'nowhere', 'a', '{id: 7}'], 2, 'params:1:2: unexpected "i"'],
    [['call', 'nowhere', '-H', 'token'], 2, '--header takes "Name: value"'],
  ])('answers %j with one line and exit code %i', async (args, code, message) => {
    const outcome = await run(...args);
    expect(outcome).toEqual({ code, stdout: '', stderr: expect.stringMatching(/^nestjs-jsonrpc: [^\n]+\n$/) });
    expect(outcome.stderr).toContain(message);
  });
});
