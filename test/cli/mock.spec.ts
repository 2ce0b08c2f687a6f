import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOpenRpcDocument, RpcClient } from 'nestjs-jsonrpc';
import { createPublicClient, http } from 'viem';
import { describe, expect, it, onTestFinished } from 'vitest';
import { OrdersRpc } from '../describe/shop.js';
import { startApp } from '../support/apps.js';
import { document, EXAMPLES, project } from './command.js';

const { run, serve, write } = project();
const MATH = join(EXAMPLES, 'simple-math-openrpc.json');

async function mock(file: string, ...flags: string[]) {
  const line = await serve('mock', file, '--port', '0', ...flags);
  expect(line).toMatch(/^Mocking .* at http:\/\/127\.0\.0\.1:\d+\n$/);
  const url = line.trim().split(' ').at(-1)!;
  const client = new RpcClient({ url: `${url}/any/path` });
  onTestFinished(() => client.close());
  return { url, client };
}

describe('mock', { timeout: 60_000 }, () => {
  it('answers with the example that has the params, by position or by name, and else with the first', async () => {
    const { client } = await mock(MATH);
    expect(await client.call('addition', [4, 4])).toBe(8);
    expect(await client.call('subtraction', { b: 4, a: 8 })).toBe(4);
    expect(await client.call('addition', [1, 99])).toBe(4);
    expect(await client.call('rpc.discover')).toEqual(JSON.parse(readFileSync(MATH, 'utf8')));
    await expect(client.call('division')).rejects.toMatchObject({ code: -32601 });
    await expect(client.call('addition', [1, 2, 3])).rejects.toMatchObject({ code: -32602 });
  });

  it('makes up results from schemas, checks that required params are there, and serves subscriptions', async () => {
    const { app } = await startApp({ providers: [OrdersRpc] });
    const { url, client } = await mock(write('shop.json', await createOpenRpcDocument(app)));
    expect(await client.call('orders.create', [{}])).toEqual({ id: 7, lines: [{ sku: 'string', count: 1 }] });
    expect(await client.call('orders.label', { name: 'a' })).toBe('string');
    await expect(client.call('orders.find', {})).rejects.toMatchObject({ data: { errors: [{ pointer: '/id' }] } });
    expect(await run('call', url, 'orders.watch', '[1]')).toMatchObject({ code: 0, stdout: '1\n' });
  });

  it('keeps the digits of an example, and ends on a schema that holds itself', async () => {
    const self = { $ref: '#/components/schemas/Node' };
    const methods = [
      { name: 'big', params: [], examples: [{ name: 'a', params: [], result: { name: 'r', value: 'BIG' } }] },
      { name: 'tree', params: [], result: { name: 'r', schema: self } },
    ];
    const schemas = { Node: { properties: { parent: self, children: { items: self } } } };
    const text = JSON.stringify(document(methods, { schemas })).replace('"BIG"', '12345678901234567891');
    const { url, client } = await mock(write('odd.json', text));
    expect((await run('call', url, 'big')).stdout).toBe('12345678901234567891\n');
    expect(await client.call('tree')).toEqual({ children: [] });
  });

  it('lets viem call a description in the style of Ethereum', async () => {
    const hex = (digits: string) => ({ type: 'string', pattern: `^0x${digits}$` });
    const quantity = hex('(0|[1-9a-f][0-9a-f]*)');
    const properties = { hash: hex('[0-9a-f]{64}'), number: quantity, transactions: { items: hex('[0-9a-f]{64}') } };
    const block = { oneOf: [{ type: 'null' }, { type: 'object', properties, required: ['hash', 'number'] }] };
    const tag = { name: 'block', required: true, schema: { oneOf: [quantity, { enum: ['latest'] }] } };
    const methods = [
      ['eth_getBalance', [{ name: 'address', schema: hex('[0-9a-fA-F]{40}') }, tag], quantity],
      ['eth_getBlockByNumber', [tag, { name: 'full', schema: { type: 'boolean' } }], block],
    ].map(([name, params, schema]) => ({ name, params, result: { name: 'result', schema } }));
    const { url } = await mock(write('eth.json', document(methods)), '--strict');
    const viem = createPublicClient({ transport: http(url) });
    expect(await viem.getBalance({ address: `0x${'1'.repeat(40)}` })).toBeTypeOf('bigint');
    expect(await viem.getBlock()).toMatchObject({ hash: expect.stringMatching(/^0x\w{64}$/), number: 0n });
  });

  it('checks params against their schemas under --strict, and only then', async () => {
    const user = { properties: { age: { type: 'integer', minimum: 0 } }, required: ['age'] };
    const params = [
      { name: 'user', required: true, schema: { $ref: '#/components/schemas/User' } },
      { name: 'note', schema: { type: 'string', nullable: true } },
    ];
    const result = { name: 'result', schema: { type: 'boolean' } };
    const ids = [{ name: 'ids', 'x-rest': true, schema: { type: 'integer' } }];
    const methods = [
      { name: 'add', params, result },
      {
        name: 'pay',
        params: [{ name: 'sum', schema: { type: 'string', 'x-type': 'bigint', 'x-maximum': 10 } }],
        result,
      },
      { name: 'drop', paramStructure: 'by-position', params: ids, result },
    ];
    const file = write('users.json', document(methods, { schemas: { User: user } }));
    const [loose, { client, url }] = await Promise.all([mock(file), mock(file, '--strict')]);
    const refusal = (method: string, given: any) =>
      client.call(method, given).catch(({ code, data }) => [code, ...data.errors]);

    expect(await loose.client.call('add', [{ age: -1 }])).toBe(true);
    expect(await client.call('add', [{ age: 1 }, null])).toBe(true);
    expect(await refusal('add', [{ age: -1 }])).toEqual([
      -32602,
      { param: 'user', pointer: '/0/age', message: 'age must be >= 0' },
    ]);
    expect(await client.call('pay', ['10'])).toBe(true);
    expect(await refusal('pay', ['11'])).toMatchObject([-32602, { message: 'sum must be <= 10' }]);
    expect(await refusal('add', { user: {}, note: 1 })).toMatchObject([
      -32602,
      { pointer: '/user/age' },
      { pointer: '/note' },
    ]);
    expect(await refusal('drop', [1, 'a'])).toMatchObject([-32602, { param: 'ids', pointer: '/1' }]);
    expect(await refusal('drop', { ids: [1] })).toMatchObject([-32602, { message: 'The params go by position' }]);
    expect((await run('call', url, 'drop', '[12345678901234567891]')).stdout).toBe('true\n');
  });

  it("gives an example that misses its schema only to a call with the example's params", async () => {
    const examples = [{ name: 'a', params: [{ name: 'n', value: 1 }], result: { name: 'r', value: 'one' } }];
    const method = {
      name: 'get',
      params: [{ name: 'n', schema: {} }],
      result: { name: 'r', schema: { type: 'integer' } },
      examples,
    };
    const { client } = await mock(write('wrong.json', document([method])));
    expect([await client.call('get', [1]), await client.call('get', [2])]).toEqual(['one', 1]);
  });

  it('lets pages on localhost call it, and no others', async () => {
    const { url } = await mock(MATH);
    const allowed = async (origin: string) =>
      (await fetch(url, { method: 'OPTIONS', headers: { origin } })).headers.get('access-control-allow-origin');
    expect([await allowed('http://localhost:5173'), await allowed('http://localhost.example.com')]).toEqual([
      'http://localhost:5173',
      null,
    ]);
  });

  it('does not start on a $ref that leads out of the document', async () => {
    const file = write('split.json', document([{ name: 'a', result: { name: 'r', schema: { $ref: 'other.json' } } }]));
    const outcome = await run('mock', file, '--port', '0');
    expect(outcome).toMatchObject({ code: 3, stderr: expect.stringContaining('leads out of the document') });
  });

  it('says that its port is taken', async () => {
    const { url } = await mock(MATH);
    const outcome = await run('mock', MATH, '--port', new URL(url).port);
    expect(outcome).toMatchObject({ code: 4, stderr: expect.stringContaining('it is in use') });
  });
});
