import { mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TLSSocket } from 'node:tls';
import { inspect } from 'node:util';
import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib';
import { RpcClient, RpcNotSentError } from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { certificate } from './certificate.js';
import {
  clientOf,
  closedPort,
  echo,
  failureOf,
  httpPair,
  httpServer,
  listen,
  ok,
  scripted,
  type Seen,
} from './servers.js';

describe('HTTP on Node', () => {
  it('keeps connections alive', async () => {
    const { client, seen } = await httpPair();
    for (let n = 0; n < 20; n++) await client.call('a');
    expect(new Set(seen.map(({ socket }) => socket)).size).toBeLessThanOrEqual(2);
  });

  it('names itself, unless it is given another name', async () => {
    const { client, seen } = await httpPair();
    await client.call('a');
    await client.call('a', [], { headers: { 'User-Agent': 'shop/2' } });
    expect(seen.map(({ headers }) => headers['user-agent'])).toEqual(['nestjs-jsonrpc', 'shop/2']);
  });

  it('checks the certificate of a server, and shows its own', async () => {
    const [server, own] = [certificate('server'), certificate('shop')];
    const respond = scripted((body, response) =>
      ok(body, (response.socket as TLSSocket).getPeerCertificate().subject.CN),
    );
    const url = `https://127.0.0.1:${await listen(createSecureServer({ ...server, ca: own.cert, requestCert: true }, respond))}`;
    expect(await clientOf({ url, tls: { ca: server.cert, ...own } }).call('a')).toBe('shop');
    await expect(clientOf({ url, tls: own }).call('a')).rejects.toBeInstanceOf(RpcNotSentError);
  });

  it("tunnels through a proxy, which alone gets the proxy's credentials", async () => {
    const { url, port, seen } = await httpServer();
    const tunnels: unknown[] = [];
    const proxy = createServer().on('connect', (request, socket) => {
      tunnels.push([request.url, request.headers['proxy-authorization']]);
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
    });
    expect(await clientOf({ url, proxy: `http://u:p@127.0.0.1:${await listen(proxy)}` }).call('a', [1])).toEqual([1]);
    expect(tunnels).toEqual([[`127.0.0.1:${port}`, `Basic ${btoa('u:p')}`]]);
    expect(seen[0].headers).not.toHaveProperty('proxy-authorization');
  });

  it('posts to a Unix socket', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'Rpc '));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const seen: Seen[] = [];
    await listen(createServer(scripted(echo, seen)), join(folder, 's'));
    expect(
      await clientOf({ url: `http+unix://${encodeURIComponent(join(folder, 's'))}/rpc?a=1` }).call('a', [1]),
    ).toEqual([1]);
    expect(seen[0].url).toBe('/rpc?a=1');
  });

  it.each([
    ['gzip', gzipSync],
    ['deflate', deflateSync],
    ['deflate', deflateRawSync],
    ['br', brotliCompressSync],
  ])('inflates %s, up to the limit', async (encoding, compress) => {
    const { client } = await httpPair(
      (body, response) => {
        response.setHeader('content-encoding', encoding);
        return compress(JSON.stringify(ok(body, 'x'.repeat(body.params[0]))));
      },
      { maxResponseBytes: 1000 },
    );
    expect(await client.call('a', [3])).toBe('xxx');
    await expect(client.call('a', [5000])).rejects.toThrow('more than maxResponseBytes (1000)');
  });

  it('stops reading a reply that has no end', async () => {
    const { client } = await httpPair(
      (_, response) => {
        const write = () => response.write('x'.repeat(65_536));
        response.on('drain', write);
        write();
      },
      { maxResponseBytes: 500_000 },
    );
    await expect(client.call('a')).rejects.toThrow('more than maxResponseBytes');
  });
});

describe('credentials', () => {
  it('go from the URL into a header', async () => {
    const { port, seen } = await httpServer();
    await clientOf({ url: `http://ann:p%40ss%C3%A9%@127.0.0.1:${port}` }).call('a');
    expect(seen[0].headers.authorization).toBe(`Basic ${Buffer.from('ann:p@ssé%').toString('base64')}`);
  });

  it('show in no error and no printed client', async () => {
    const mirror = await httpServer(
      (_, response, [{ headers, url }]) => void response.writeHead(502).end(url + inspect(headers)),
    );
    const garbage = await httpServer((_, response) => void response.socket!.end('SECRET'));
    const printed: unknown[] = [await failureOf((async () => new RpcClient({ url: 'http://u:SECRET@' }))())];
    for (const port of [mirror.port, garbage.port, await closedPort()]) {
      for (const scheme of port === mirror.port || port === garbage.port ? ['http'] : ['http', 'ws']) {
        const client = clientOf({
          url: `${scheme}://u:SECRET@127.0.0.1:${port}/SECRET?key=SECRET`,
          headers: { key: 'SECRET' },
        });
        printed.push(client, await failureOf(client.call('a', ['SECRET'])));
        printed.push(await failureOf(client.call('a', [], { headers: { key: 'SECRET\n' } })));
      }
    }
    expect(inspect(printed, { depth: null, showHidden: true })).not.toMatch(new RegExp(`SECRET|${btoa('u:SECRET')}`));
  });

  it('follow a redirect within the origin, and none to another', async () => {
    const other = await httpServer();
    const targets: Record<string, string> = { near: '/moved', far: other.url, loop: '/rpc' };
    const { client, seen } = await httpPair(
      (body, response, all) =>
        all.at(-1)!.url === '/moved'
          ? echo(body)
          : void response.writeHead(307, { location: targets[body.method] }).end('moved'),
      { headers: { 'x-key': 'k' } },
    );
    expect(await client.call('near', [1])).toEqual([1]);
    expect(seen[1].headers['x-key']).toBe('k');
    await expect(client.call('far')).rejects.toMatchObject({
      status: 307,
      message: expect.stringContaining('another origin'),
    });
    await expect(client.call('loop')).rejects.toThrow('redirects too often');
    expect(other.seen).toEqual([]);
  });
});
