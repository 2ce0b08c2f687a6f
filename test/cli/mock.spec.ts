import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createOpenRpcDocument, RpcClient } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { OrdersRpc } from '../describe/shop.js';
import { startApp } from '../support/apps.js';
import { document, EXAMPLES, project } from './command.js';

const { run, serve, write } = project();
const MATH = join(EXAMPLES, 'simple-math-openrpc.json');

async function mock(file: string) {
  const line = await serve('mock', file, '--port', '0');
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
