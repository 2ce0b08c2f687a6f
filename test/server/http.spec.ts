import { request as httpRequest } from 'node:http';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { RpcHandler, RpcMethod } from 'nestjs-jsonrpc';
import { describe, expect, it, vi } from 'vitest';
import { ADAPTERS, notification, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { shareApp } from './suite.js';

const noted: string[] = [];

@RpcHandler()
class NotesRpc {
  private open = () => {};

  @RpcMethod()
  note(text: string) {
    noted.push(text);
  }

  @RpcMethod()
  enter() {
    return new Promise((resolve) => (this.open = () => resolve('entered')));
  }

  @RpcMethod()
  async unlock() {
    await Promise.resolve();
    this.open();
    return 'unlocked';
  }
}

const LIMIT = 300_000;
const echo = (value: unknown) => JSON.stringify(request('echo', [value]));
const ofSize = (bytes: number) => echo('x'.repeat(bytes - echo('').length));

describe.each(ADAPTERS)('the HTTP route on %s', (adapter) => {
  const limits = { maxRequestBytes: LIMIT, maxBatchSize: 10, maxDepth: 12 };
  const app = shareApp({ adapter, rpc: { limits }, providers: [DemoRpc, NotesRpc] });

  /** Sends no header of its own accord, and ends the body only when told. */
  const send = (headers: Record<string, string>, chunks: (string | Buffer)[], end = true) =>
    new Promise<{ status?: number; body: any }>((resolve, reject) => {
      const outgoing = httpRequest(app.it.url, { method: 'POST', headers, agent: false }, (response) => {
        response.toArray().then((parts) => {
          resolve({ status: response.statusCode, body: JSON.parse(Buffer.concat(parts).toString()) });
          outgoing.destroy();
        }, reject);
      }).on('error', reject);
      outgoing.flushHeaders();
      for (const chunk of chunks) outgoing.write(chunk);
      if (end) outgoing.end();
    });

  it('answers with the members of the specification and no others', async () => {
    const { status, headers, text } = await app.it.post(request('subtract', [9, 4], 'a'));
    expect([status, headers.get('content-type')]).toEqual([200, 'application/json; charset=utf-8']);
    expect(text).toBe('{"jsonrpc":"2.0","id":"a","result":5}');
    expect(await app.outcome('nothing')).toEqual({ result: null });
  });

  it.each(['0', '-0', '1.50', '1e3', '98765432109876543210', '""', '"7"', 'null'])(
    'gives the id %s back as sent',
    async (id) => {
      const call = `{"jsonrpc":"2.0","method":"sum","params":[1],"id":${id}}`;
      const reply = `{"jsonrpc":"2.0","id":${id},"result":1}`;
      expect((await app.it.post(call)).text).toBe(reply);
      expect((await app.it.post(`[${call},${call}]`)).text).toBe(`[${reply},${reply}]`);
    },
  );

  it.each([
    ['text that is cut short', '{"jsonrpc":"2.0","me', -32700, null],
    ['no body', '', -32700, null],
    ['a bare number', '12', -32600, null],
    ['an empty batch', '[]', -32600, null],
    ['a method that is no string', '{"jsonrpc":"2.0","method":4,"id":3}', -32600, 3],
    ['params that are a string', '{"jsonrpc":"2.0","method":"sum","params":"1","id":3}', -32600, 3],
    ['another version', '{"jsonrpc":"3.0","method":"sum","id":3}', -32600, 3],
    ['an object for an id', '{"jsonrpc":"2.0","method":"sum","id":{}}', -32600, null],
    ['a member of every object for a method', '{"jsonrpc":"2.0","method":"toString","id":3}', -32601, 3],
  ])('answers %s with an error under status 200', async (_what, text, code, id) => {
    expect(await app.it.post(text)).toMatchObject({ status: 200, body: { id, error: { code } } });
  });

  it('takes null for no params', async () => {
    expect(await app.result('sum', null)).toBe(0);
  });

  it('runs notifications and answers none, even one that fails', async () => {
    const alone = await app.it.post(notification('note', [`${adapter} 1`]));
    const together = await app.it.post([
      notification('note', [`${adapter} 2`]),
      notification('refuse'),
      notification('nope'),
    ]);
    expect([alone, together]).toMatchObject([
      { status: 200, text: '' },
      { status: 200, text: '' },
    ]);
    await vi.waitFor(() => expect(noted).toEqual(expect.arrayContaining([`${adapter} 1`, `${adapter} 2`])));
  });

  it('runs a batch concurrently, and answers it in order', async () => {
    const { body } = await app.it.post([
      request('enter', [], 1),
      'junk',
      notification('sum'),
      request('unlock', [], 2),
    ]);
    expect(body).toMatchObject([
      { id: 1, result: 'entered' },
      { id: null, error: { code: -32600 } },
      { id: 2, result: 'unlocked' },
    ]);
  });

  it.each(['GET', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])('answers %s with 405', async (method) => {
    const response = await fetch(app.it.url, { method, body: method === 'GET' ? undefined : echo(1) });
    expect([response.status, response.headers.get('allow')]).toEqual([405, 'POST']);
    expect(await response.json()).toMatchObject({ id: null, error: { code: -32600 } });
  });

  it.each(['application/json', 'application/json-rpc', 'Application/JSON; charset=utf8', 'application/vnd.api+json'])(
    'takes %s from a page',
    async (type) => {
      expect((await send({ 'content-type': type, origin: 'https://example.com' }, [echo(1)])).body.result).toBe(1);
    },
  );

  it.each([
    undefined,
    'text/plain',
    'application/x-www-form-urlencoded',
    'multipart/form-data',
    'json',
    'text/plain; x=application/json',
  ])('takes the type %s from a script, but not from a page', async (type) => {
    const headers: Record<string, string> = type ? { 'content-type': type } : {};
    expect((await send(headers, [echo('a=b&c')])).body.result).toBe('a=b&c');
    const fromPage = await send({ ...headers, origin: 'null' }, [JSON.stringify(request('note', ['forged']))]);
    expect(fromPage).toMatchObject({ status: 415, body: { error: { code: -32600 } } });
    expect(noted).not.toContain('forged');
  });

  const packers = [
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
  ] as const;

  it.each(packers)('inflates %s, up to the limit', async (encoding, pack) => {
    const post = (body: Uint8Array) => app.it.post(body, { 'content-encoding': encoding });
    expect((await post(pack(ofSize(LIMIT)))).body).toHaveProperty('result');
    expect(await post(pack(ofSize(LIMIT + 1)))).toMatchObject({
      status: 413,
      body: { error: { code: -32007, data: { limit: LIMIT } } },
    });
    expect((await post(pack(echo(1)).subarray(0, 12))).body.error).toMatchObject({
      code: -32700,
      data: { reason: expect.any(String) },
    });
  });

  it('answers an unknown encoding with 415', async () => {
    expect(await app.it.post(echo(1), { 'content-encoding': 'compress' })).toMatchObject({
      status: 415,
      body: { error: { code: -32600 } },
    });
  });

  it.each([
    ['UTF-8 with a mark', Buffer.from(`\ufeff${echo('Ærø')}`), ''],
    ['UTF-16LE with a mark', Buffer.from(`\ufeff${echo('Ærø')}`, 'utf16le'), ''],
    ['UTF-16BE without one', Buffer.from(echo('Ærø'), 'utf16le').swap16(), ''],
    ['labelled Latin-1', Buffer.from(echo('Ærø'), 'latin1'), '; charset=ISO-8859-1'],
  ])('reads %s', async (_what, bytes, label) => {
    expect((await app.it.post(bytes, { 'content-type': `application/json${label}` })).body.result).toBe('Ærø');
  });

  it('says why it cannot read bytes, and replaces none', async () => {
    const { body } = await app.it.post(Buffer.from(echo('Ærø'), 'latin1'));
    expect(body.error).toMatchObject({ code: -32700, data: { reason: 'The bytes are not valid UTF-8' } });
    const labelled = await app.it.post(echo(1), { 'content-type': 'application/json; charset=runes' });
    expect(labelled.body.error.data.reason).toContain('runes');
  });

  it('joins a character that two chunks share', async () => {
    const bytes = Buffer.from(echo('€'));
    const cut = bytes.indexOf('€') + 1;
    expect((await send({}, [bytes.subarray(0, cut), bytes.subarray(cut)])).body.result).toBe('€');
  });

  it("takes a body of its own limit, which is above that of the app's parser", async () => {
    expect((await app.it.post(ofSize(LIMIT))).body).toHaveProperty('result');
    expect((await app.it.post(ofSize(LIMIT + 1))).status).toBe(413);
  });

  it('refuses a body that is too large without waiting for its end', async () => {
    const tooLarge = { status: 413, body: { id: null, error: { code: -32007, data: { limit: LIMIT } } } };
    const type = { 'content-type': 'application/json' };
    expect(await send({ ...type, 'content-length': `${LIMIT + 1}` }, [], false)).toMatchObject(tooLarge);
    expect(await send(type, [' '.repeat(LIMIT), '['], false)).toMatchObject(tooLarge);
  });

  it('runs no call of a batch that is too long', async () => {
    const { body } = await app.it.post(Array.from({ length: 11 }, (_, id) => request('note', ['too many'], id)));
    expect(body.error).toMatchObject({ code: -32010, data: { limit: 10 } });
    expect(noted).not.toContain('too many');
  });

  it('refuses a request that is too deep, and only that one', async () => {
    const nested = (levels: number) => JSON.parse('['.repeat(levels) + ']'.repeat(levels));
    expect(await app.result('echo', nested(11))).toEqual(nested(10));
    expect(await app.error('echo', nested(12))).toMatchObject({ code: -32007, data: { limit: 12 } });
  });

  it('serves on after a caller has left in the middle of a body', async () => {
    const outgoing = httpRequest(app.it.url, { method: 'POST', agent: false, headers: { 'content-length': '500' } });
    await new Promise((resolve) => outgoing.on('error', resolve).write('{"jsonrpc"', () => outgoing.destroy()));
    expect(await app.result('sum', [1, 2])).toBe(3);
    expect(app.it.log.errors).toEqual([]);
  });

  it('gives emptyStatus where there is no reply', async () => {
    const other = await startApp({ adapter, rpc: { emptyStatus: 204 }, providers: [DemoRpc] });
    expect((await other.post(notification('sum'))).status).toBe(204);
    expect((await other.post(request('sum'))).status).toBe(200);
  });
});
