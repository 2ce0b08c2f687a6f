import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { RpcHandler, RpcMethod, webSocket } from 'nestjs-jsonrpc';
import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/apps.js';
import { document, DONE, project } from './command.js';

const { run, write } = project();

/** A server that is not ours. It answers each method with the given JSON members, and a GET with `page`. */
async function foreign(replies: Record<string, string>, page?: object) {
  const calls: any[] = [];
  const keys: unknown[] = [];
  const server = createServer(async (request, response) => {
    keys.push(request.headers['x-key']);
    response.setHeader('content-type', 'application/json');
    if (request.method === 'GET') return void response.end(JSON.stringify(page));
    const { id, method, params } = JSON.parse(await text(request));
    calls.push([method, params]);
    if (id === undefined) response.writeHead(204).end();
    else if (replies[method]) response.end(`{"jsonrpc":"2.0","id":${JSON.stringify(id)},${replies[method]}}`);
    else response.writeHead(502).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, calls, keys, server };
}

function method(name: string, value: unknown, schema: object = {}, more: object = {}) {
  const examples = [{ name: 'one', params: [], result: { name: 'r', value } }];
  return { name, 'x-safe': true, params: [], result: { name: 'r', schema }, examples, ...more };
}

describe('check', { timeout: 60_000 }, () => {
  it('calls only the methods that are marked safe, unless --all, and fails where nothing ran', async () => {
    const { url, calls } = await foreign({ read: '"result":1', wipe: '"result":1' });
    const wipe = method('wipe', 1, {}, { 'x-safe': 'false' });
    const watch = method('watch', 1, {}, { 'x-subscription': { event: { name: 'e', schema: {} } } });
    expect(await run('check', url, write('none.json', document([wipe])))).toMatchObject({
      code: 1,
      stderr: 'nestjs-jsonrpc: nothing ran: skipped 1 example of methods not marked x-safe, which --all calls too\n',
    });
    const file = write('all.json', document([method('read', 1), wipe, watch]));
    expect(await run('check', url, file)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^ok {4}read\n1 passed/),
    });
    expect(calls).toEqual([['read', []]]);
    const stdout = 'ok    read\nok    wipe\n2 passed, 0 failed; skipped 1 example of subscriptions\n';
    expect(await run('check', url, file, '--all')).toEqual({ ...DONE, stdout });
  });

  it('names each miss, and goes on after it', async () => {
    const { url } = await foreign({
      same: '"result":{"b":1.0,"a":1e21}',
      other: '"result":{"lines":[{"n":2}],"more":null}',
      digits: '"result":12345678901234567892',
      shape: '"result":["x"]',
      fails: '"error":{"code":7,"message":"No\\nway"}',
    });
    const methods = [
      method('same', { a: 'HUGE', b: 1 }),
      method('other', { lines: [{ n: 1 }] }),
      method('digits', 'BIG', { type: 'integer' }),
      method('shape', ['x'], { items: { type: 'number' } }),
      method('gateway', 1),
      method('fails', 1),
    ];
    const json = JSON.stringify(document(methods))
      .replace('"BIG"', '12345678901234567891')
      .replace('"HUGE"', `1${'0'.repeat(21)}`);
    const { code, stdout } = await run('check', url, write('misses.json', json));
    expect(code).toBe(1);
    expect(stdout.split('\n')).toEqual([
      'ok    same',
      'FAIL  other: result.lines[0].n is 2, and the example has 1; result.more is null, and the example has none',
      'FAIL  digits: result is 12345678901234567892, and the example has 12345678901234567891',
      'FAIL  shape: result[0] must be number by the schema, which the example misses too',
      expect.stringMatching(/^FAIL {2}gateway: .*502/),
      'FAIL  fails: error 7: No\\u000away',
      '1 passed, 5 failed',
      '',
    ]);
    expect((await run('check', url, 'misses.json', '--schema-only')).stdout).toContain('3 passed, 3 failed');
  });

  it('takes the result of any example with the same params', async () => {
    const { url } = await foreign({ lamp: '"result":"off"' });
    const examples = ['on', 'off'].flatMap((state) => method('lamp', state).examples);
    expect(await run('check', url, write('lamp.json', document([method('lamp', '', {}, { examples })])))).toMatchObject(
      { code: 0 },
    );
  });

  it("sends an example's params in the structure that the method takes", async () => {
    const { url, calls } = await foreign({});
    const params = ['a', 'b'].map((name) => ({ name, schema: {} }));
    const examples = [{ b: 2, a: 1 }, { b: 2 }, { first: 1, second: 2 }].map((given) => ({
      name: 'example',
      params: Object.entries(given).map(([name, value]) => ({ name, value })),
    }));
    const methods = ['either', 'by-name', 'by-position'].map((name) => ({
      name,
      paramStructure: name,
      params,
      examples,
    }));
    expect(await run('check', url, write('params.json', document(methods)), '--all')).toMatchObject({ code: 0 });
    expect(calls.map(([, sent]) => JSON.stringify(sent)).join(' ')).toBe(
      '[1,2] {"b":2} [1,2] {"b":2,"a":1} {"b":2} {"a":1,"b":2} [1,2] [null,2] [1,2]',
    );
  });

  it("sends headers to the server, and not to a document's other origin", async () => {
    const [server, docs] = [await foreign({ read: '"result":1' }), await foreign({}, document([method('read', 1)]))];
    expect(await run('check', server.url, `${docs.url}/openrpc.json`, '-H', 'X-Key: secret')).toMatchObject({
      code: 0,
    });
    expect([server.keys, docs.keys]).toEqual([['secret'], [undefined]]);
  });

  it('tells a server that is out of reach from one that is wrong', async () => {
    const { url, server } = await foreign({});
    const file = write('reach.json', document([method('read', 1)]));
    expect(await run('check', url, file)).toMatchObject({ code: 4 });
    await once(server.close(), 'close');
    expect(await run('check', url, file)).toMatchObject({ code: 4, stdout: '' });
  });

  it("takes a Nest app's own description, over a connection too", async () => {
    @RpcHandler('math')
    class MathRpc {
      @RpcMethod({
        safe: true,
        examples: [
          { params: [1, 2], result: 3 },
          { params: { a: 2, b: 2 }, result: 5 },
        ],
      })
      add(a: number, b: number): number {
        return a + b;
      }
    }
    const { url } = await startApp({ providers: [MathRpc], rpc: { openRpc: true, transports: [webSocket()] } });
    const stdout =
      'ok    math.add (example 1)\nFAIL  math.add (example 2): result is 4, and the example has 5\n1 passed, 1 failed\n';
    for (const each of [url, url.replace('http', 'ws')])
      expect(await run('check', each)).toMatchObject({ code: 1, stdout });
  });
});
