import { once } from 'node:events';
import { mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import { validateOpenRPCDocument } from '@open-rpc/schema-utils-js';
import { RpcClient } from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { document, DONE, project } from './command.js';

const { run, pipe, serve, write, path, compile } = project();
const elsewhere = project();
const returning = (name: string, schema: unknown) => ({ name, params: [], result: { name: 'result', schema } });
const SOUND = returning('sound', { type: 'boolean' });
const warnings = (stderr: string) => stderr.trimEnd().replaceAll('nestjs-jsonrpc: warning: ', '').split('\n');

function file(name: string, content: string | Buffer | object): string {
  mkdirSync(dirname(path(name)), { recursive: true });
  return write(name, content);
}

/** Answers a GET with the value, and a POST with it as the result. */
async function host(value: object) {
  const requests: string[] = [];
  const server = createServer((request, response) => {
    requests.push(request.url!);
    response.setHeader('content-type', 'application/json');
    response.end(JSON.stringify(request.method === 'GET' ? value : { jsonrpc: '2.0', id: 1, result: value }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { requests, url: `http://127.0.0.1:${(server.address() as AddressInfo).port}` };
}

async function mocked(source: string): Promise<RpcClient> {
  const client = new RpcClient({ url: /http:\S+/.exec(await serve('mock', source, '--port', '0'))![0] });
  onTestFinished(() => client.close());
  return client;
}

describe('a document in several files', { timeout: 90_000 }, () => {
  const local = (name: string) => ({ $ref: `#/components/schemas/${name}` });
  file('api/common/parts.json', {
    components: {
      schemas: {
        Id: { type: 'integer', minimum: 7 },
        Note: { type: 'boolean' },
        Order: {
          type: 'object',
          required: ['id', 'flag', 'note', 'tree'],
          properties: {
            id: local('Id'),
            flag: local('Note'),
            note: { $ref: '../main.json#/components/schemas/Note' },
            tree: { $ref: 'a%20tree.json' },
          },
        },
        Unused: { $ref: 'missing.json' },
      },
      contentDescriptors: { Key: { name: 'id', required: true, schema: local('Id') } },
      errors: { SoldOut: { code: 7, message: 'None left' } },
    },
  });
  const tree = {
    $id: 'urn:example:tree',
    type: 'object',
    properties: { kids: { type: 'array', items: { $ref: '#' } }, leaf: { $ref: '#/definitions/Leaf' } },
    definitions: { Leaf: { const: 'leaf' } },
  };
  file('api/common/a tree.json', Buffer.from(`\uFEFF${JSON.stringify(tree)}`, 'utf16le'));
  file('api/methods/count.json', {
    ...returning('count', { $ref: '../common/parts.json#/components/schemas/Id' }),
    examples: [{ name: 'data', params: [], result: { name: 'result', value: { $ref: '../common/a tree.json' } } }],
  });
  const find = {
    ...returning('find', { $ref: './common/parts.json#/components/schemas/Order' }),
    // These start from the working directory.
    params: [{ $ref: './api/common/parts.json#/components/contentDescriptors/Key' }],
    errors: [{ $ref: 'api\\common\\parts.json#/components/errors/SoldOut' }],
  };
  const schemas = { Id: { $ref: 'common/parts.json#/components/schemas/Id' }, Note: { const: 'own' } };
  const main = file('api/main.json', document([find, { $ref: 'methods/count.json' }], { schemas }));

  it("generates each part under its own name, and each file's references from that file", async () => {
    expect(await run('generate', main, '-o', 'split.ts')).toEqual(DONE);
    expect(readFileSync(path('split.ts'), 'utf8').match(/(?<=^export (type|interface|class) )\w+/gm)).toEqual(
      'Id Leaf Note Note2 Order ATree SoldOutError'.split(' '),
    );
    write(
      'use-split.ts',
      `import type { Order, ShopApi } from './split.js';
      export const order: Order = { id: 7, flag: true, note: 'own', tree: { kids: [{ leaf: 'leaf' }] } };
      export const calls = (api: ShopApi): [Promise<Order>, Promise<number>] => [api.find(7), api.count()];
      // @ts-expect-error
      export const wrong: Order = { ...order, tree: { kids: [{ leaf: 'twig' }] } };`,
    );
    expect(await compile('use-split.ts')).toEqual(DONE);
  });

  it('is served whole by the mock, with its examples untouched', async () => {
    const client = await mocked(main);
    expect(await client.call('find', [7])).toMatchObject({ id: 7, note: 'own' });
    expect(await client.call('count')).toEqual({ $ref: '../common/a tree.json' });
    const whole = await client.call<any>('rpc.discover');
    expect(validateOpenRPCDocument(whole)).toBe(true);
    expect(await pipe(JSON.stringify(whole), 'generate', '-')).toEqual(await run('generate', main));
  });

  it("reads from the document's folder before the working directory, wherever that folder is", async () => {
    file('near.json', { const: 'working directory' });
    file('only-here.json', { const: 'found' });
    elsewhere.write('near.json', { const: 'folder' });
    const refs = ['near.json', 'only-here.json', pathToFileURL(path('near.json')).href];
    elsewhere.write('far.json', document(refs.map(($ref, index) => returning(`m${index}`, { $ref }))));
    const { stdout, stderr } = await run('generate', elsewhere.path('far.json'));
    expect([stderr, ...stdout.match(/type \w+ = .*/g)!]).toEqual([
      '',
      "type Near = 'folder';",
      "type Near2 = 'working directory';",
      "type OnlyHere = 'found';",
    ]);
  });

  it('reads nothing outside those two folders, and reaches no host', async () => {
    const outside = elsewhere.path(elsewhere.write('outside.json', { const: 'private' }));
    symlinkSync(outside, path('link.json'));
    symlinkSync(dirname(outside), path('linked'), 'junction');
    const { url, requests } = await host({ const: 'private' });
    const files = [outside, `../${outside.split(/[\\/]/).slice(-2).join('/')}`, 'link.json', 'linked/outside.json'];
    const urls = [`${url}/a.json`, `${url.slice(5)}/a.json`, `file:${url.slice(5)}/a.json`];
    file('hop.json', { $ref: outside });
    const methods = [...files, 'hop.json', ...urls].map(($ref, index) => returning(`m${index}`, { $ref }));
    const misplaced = returning('sound', { properties: { a: {} }, required: [{ $ref: urls[0] }, { $ref: outside }] });
    const { code, stdout, stderr } = await run('generate', file('outward.json', document([...methods, misplaced])));
    expect([code, requests, stdout.includes('private')]).toEqual([0, [], false]);
    expect(warnings(stderr)).toEqual([
      ...Array(5).fill(expect.stringContaining('to a file outside its folder and the working directory')),
      ...Array(3).fill(expect.stringContaining('to a URL, and is not followed')),
    ]);
  });

  it('reads no file for a document from a URL or standard input', async () => {
    const foreign = document([returning('a', { $ref: file('beside.json', { const: 'private' }) })]);
    const { url, requests } = await host(foreign);
    const refused = { code: 3, stdout: '', stderr: expect.stringContaining('only a document in a file may refer') };
    expect(await pipe(JSON.stringify(foreign), 'generate', '-')).toEqual(refused);
    expect(await run('generate', `${url}/openrpc.json`)).toEqual(refused);
    expect(requests).toEqual(['/openrpc.json']);
    expect(await run('call', url)).toEqual({ ...DONE, stdout: 'a()\n' });
  });

  it('names the file and the place of a flaw in another file, and ends a circle of references', async () => {
    file('flawed/types.json', { A: { properties: { b: { $ref: '#/info' }, c: { type: 'int' } } } });
    file('flawed/comma.json', '{\n"a": 1,\n}');
    file('flawed/one.json', { $ref: 'two.json' });
    file('flawed/two.json', { $ref: 'one.json' });
    const refs = ['types.json#/A', 'comma.json', 'none.json', '.', 'one.json'];
    const methods = [{ $ref: 'one.json' }, ...refs.map(($ref, index) => returning(`m${index}`, { $ref }))];
    const { code, stderr } = await run('generate', file('flawed/main.json', document(methods)));
    expect([code, ...warnings(stderr)]).toEqual([
      0,
      expect.stringMatching(/: \$ref leads back to itself; the method is left out$/),
      expect.stringContaining(
        'flawed/types.json: at /A/properties/b: $ref "#/info" names nothing in flawed/types.json',
      ),
      expect.stringContaining('flawed/types.json: at /A/properties/c/type: "int" is no type'),
      expect.stringContaining('cannot be read: flawed/comma.json:3:1: JSON allows no comma'),
      expect.stringContaining('"none.json" leads out of the document, to a file that is found neither'),
      expect.stringContaining('"." leads out of the document, to a file that is found neither'),
    ]);
  });
});

describe('a flaw in one method', { timeout: 90_000 }, () => {
  const text = { type: 'string' };
  const twice = [
    { name: 'a', required: true, schema: text },
    { name: 'a', required: true, schema: { type: 'number' } },
  ];
  const flawed = write(
    'flaws.json',
    document(
      [
        { ...returning('listed', text), params: twice },
        { ...returning('named', text), params: twice, paramStructure: 'by-name' },
        { name: 'lost', params: [{ schema: text }] },
        returning('listed', { type: 'null' }),
        { ...returning('extras', text), errors: [{ code: '1' }, { code: 2, message: 'Kept' }], examples: [7] },
        returning('open', { properties: { a: { $ref: '#/components/schemas/Gone' }, b: 'string', c: text } }),
        returning('own', { items: { $ref: '#/$defs/Row' }, $defs: { Row: { const: 1 } } }),
        SOUND,
      ],
      { schemas: { Unused: { type: 'int' } } },
    ),
  );

  it('is a warning that names its place and its cost', async () => {
    const { code, stdout, stderr } = await run('generate', flawed);
    expect(warnings(stderr.replaceAll('flaws.json: at ', ''))).toEqual([
      '/methods/0/params: two params are named "a"; the method "listed" calls the later one "a2"',
      '/methods/1/params: two params are named "a"; the method "named" keeps the first',
      '/methods/2/params/0/name: expected a name, found nothing; the method "lost" is left out',
      '/methods/3: a second method is named "listed"; the method is left out',
      '/methods/4/errors/0/code: expected an integer, found "1"; the method "extras" goes without it',
      '/methods/4/examples/0: expected an object, found 7; the method "extras" goes without it',
      '/methods/5/result/schema/properties/a: $ref "#/components/schemas/Gone" names nothing in the document; that schema is left open for the method "open"',
      '/methods/5/result/schema/properties/b: expected a schema, found "string"; that schema is left open for the method "open"',
      '/components/schemas/Unused/type: "int" is no type of JSON Schema; that schema is left open',
    ]);
    expect([code, ...stdout.match(/(?<= {2}abstract ).*/g)!]).toEqual([
      0,
      'listed(a: string, a2: number): Promise<string>;',
      'named(a: string): Promise<string>;',
      'extras(): Promise<string>;',
      'open(): Promise<ShopOpenResult>;',
      'own(): Promise<Row[]>;',
      'sound(): Promise<boolean>;',
    ]);
    expect(stdout).toContain('{\n  a?: unknown;\n  b?: unknown;\n  c?: string;\n');
    expect(stdout).toContain('class KeptError');
  });

  it('leaves the mock serving the rest', async () => {
    const client = await mocked(flawed);
    const outcomes = await client.batch([
      { method: 'listed', params: ['a', 1] },
      ...['open', 'sound', 'lost'].map((method) => ({ method })),
    ]);
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'fulfilled', 'fulfilled', 'rejected']);
  });
});
