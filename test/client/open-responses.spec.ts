import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { createBrotliCompress, createDeflate, createDeflateRaw, createGzip, gzipSync } from 'node:zlib';
import { RpcClient, type RpcClientOptions } from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { RpcClient as BrowserClient } from '../../lib/client.browser.js';
import { echo, failed, failureOf, httpPair, httpServer, ok, outcomes } from './servers.js';

const STREAM = { 'content-type': 'text/event-stream' };
const event = (message: unknown) => `event: message\ndata: ${JSON.stringify(message)}\n\n`;
const progress = event({ jsonrpc: '2.0', method: 'progress', params: [1] });

describe.each([
  ['on Node', RpcClient],
  ['on fetch', BrowserClient],
])('%s', (_, Client) => {
  /** No call has a timeout, so one that waits for the end of its response fails the test. */
  async function start(respond: (body: any, response: ServerResponse) => unknown, options?: RpcClientOptions) {
    const closed: Promise<unknown>[] = [];
    const { url, seen } = await httpServer((body, response) => {
      closed.push(once(response, 'close'));
      respond(body, response);
    });
    const client = new Client({ url, timeout: Infinity, ...options });
    onTestFinished(() => client.close());
    return { client, closed, seen };
  }
  const streaming = (text: (body: any) => string | Buffer, options?: RpcClientOptions) =>
    start((body, response) => response.writeHead(200, STREAM).write(text(body)), options);

  describe('a reply in an event stream', () => {
    it('is found among other events, and the client hangs up on a stream that stays open', async () => {
      const { client, closed } = await streaming((body) =>
        [
          ': hello\n\nid: 1\ndata:\n\nevent: ping\ndata: now\n\n',
          progress,
          event({ jsonrpc: '2.0', id: body.id, method: 'roots/list' }),
          event(ok({ id: 'other' }, 0)),
          event(ok(body, 'é')),
        ].join(''),
      );
      expect(await client.call('a')).toBe('é');
      await closed[0];
    });

    it.each<[string, (body: any) => string]>([
      ['without its last blank line', (body) => event(ok(body, 1)).trim()],
      ['that is plain JSON after all', (body) => JSON.stringify(ok(body, 1))],
    ])('is read from a stream %s', async (_, text) => {
      const { client } = await start((body, response) => response.writeHead(200, STREAM).end(text(body)));
      expect(await client.call('a')).toBe(1);
    });

    it.each([1, null, 'gateway'])('may be an error with the id %s', async (id) => {
      const { client } = await streaming(() => event(failed({ id }, 7)));
      expect(await failureOf(client.call('a'))).toMatchObject({ code: 7, method: 'a' });
    });

    it.each<[string, (a: object, b: object) => string, unknown[]]>([
      ['one by one', (a, b) => event(failed(b, 7)) + progress + event(ok(a, 1)), [1, 7]],
      ['as an array', (a) => event([ok(a, 1)]), [1, 'RpcTransportError']],
      ['as one error', () => event(failed({ id: null }, 7)), [7, 7]],
      ['up to one that is no JSON', (a) => `${event(ok(a, 1))}data: {"id\n\n`, [1, 'RpcTransportError']],
    ])('comes for a batch %s', async (_, text, expected) => {
      const { client } = await streaming(([a, b]) => text(a, b));
      expect(outcomes(await client.batch([{ method: 'a' }, { method: 'b' }]))).toEqual(expected);
    });

    it('is not awaited for a notification', async () => {
      await (await streaming(() => progress)).client.notify('a');
    });

    it('is missed with an error that has what came', async () => {
      const { client } = await start((_, response) => response.writeHead(200, STREAM).end(progress));
      expect(await failureOf(client.call('a'))).toMatchObject({ status: 200, body: progress });
    });

    it.each([
      ['gzip', createGzip],
      ['deflate', createDeflate],
      ['deflate', createDeflateRaw],
      ['br', createBrotliCompress],
    ])('is inflated from %s as it comes, up to the limit', async (encoding, create) => {
      const { client } = await start(
        (body, response) => {
          const stream = create();
          stream.pipe(response.writeHead(200, { ...STREAM, 'content-encoding': encoding }));
          stream.write(event(ok(body, 'x'.repeat(body.params[0]))));
          stream.flush();
        },
        { maxResponseBytes: 1000 },
      );
      expect(await client.call('a', [3])).toBe('xxx');
      await expect(client.call('a', [5000])).rejects.toThrow('more than maxResponseBytes');
    });
  });

  describe('a response that never ends', () => {
    it.each<[string, number, object, string | Buffer, object]>([
      ['a page', 200, {}, '<html>Log in', { status: 200, body: '<html>Log in' }],
      ['other text', 200, {}, 'Fatal error', { status: 200, body: 'Fatal error' }],
      ['a failing status alone', 502, {}, '', { status: 502 }],
      ["a gateway's JSON", 403, {}, '{"message":"No"}', { status: 403, body: '{"message":"No"}' }],
      ['an error', 500, {}, JSON.stringify(failed({ id: 1 }, 7)), { code: 7 }],
      [
        'a length above the limit',
        200,
        { 'content-length': 1e9 },
        '{',
        { message: expect.stringMatching('more than') },
      ],
      ['an event that is no JSON', 200, STREAM, 'data: {"id\n\n', { status: 200, body: 'data: {"id\n\n' }],
      ['events that are not UTF-8', 200, STREAM, Buffer.from('data: é\n\n', 'latin1'), { status: 200 }],
    ])('fails its call after %s, and is closed', async (_, status, headers, text, expected) => {
      const { client, closed } = await start((_, response) => {
        response.writeHead(status, { ...headers }).flushHeaders();
        response.write(text);
      });
      expect(await failureOf(client.call('a'))).toMatchObject(expected);
      await closed[0];
    });

    it('fails its call where it is a page that goes on and on', async () => {
      const { client } = await start((_, response) => {
        const timer = setInterval(() => response.write('<p>Wait</p>'), 20);
        response.on('close', () => clearInterval(timer));
      });
      await expect(client.call('a')).rejects.toThrow('is not JSON');
    });
  });

  it('waits for a reply that pauses halfway, and for one that follows a stray event', async () => {
    const { client } = await start((body, response) => {
      const [headers, first, rest] =
        body.method === 'plain'
          ? [{}, ' \n{"result"', ':1}']
          : [STREAM, `data: hello\n\n${progress}`, event(ok(body, 2))];
      response.writeHead(200, headers).write(first);
      setTimeout(() => response.end(rest), 1300);
    });
    expect(await Promise.all([client.call('plain'), client.call('streamed')])).toEqual([1, 2]);
  });
});

describe('on Node alone', () => {
  it('keeps the connection of an event stream that ends', async () => {
    const { client, seen } = await httpPair((body, response) => {
      response.writeHead(200, STREAM).end(event(ok(body, 1)));
    });
    for (let n = 0; n < 10; n++) await client.call('a');
    expect(new Set(seen.map(({ socket }) => socket)).size).toBeLessThanOrEqual(2);
  });

  it('reads a compressed stream to its end, and refuses one that is broken', async () => {
    const { client } = await httpPair((body, response) => {
      response.writeHead(200, { ...STREAM, 'content-encoding': 'gzip' });
      if (body.method === 'whole') response.end(gzipSync(event(ok(body, 1)).trim()));
      else response.write('not gzip');
    });
    expect(await client.call('whole')).toBe(1);
    await expect(client.call('broken')).rejects.toThrow('is not valid gzip');
  });

  it('follows a redirect whose body never ends, and skips early hints', async () => {
    const { client } = await httpPair((body, response, all) => {
      response.writeEarlyHints({ link: '</a.css>; rel=preload' });
      return all.length > 1 ? echo(body) : void response.writeHead(307, { location: '/moved' }).write('Moved');
    });
    expect(await client.call('a', [1])).toEqual([1]);
  });
});
