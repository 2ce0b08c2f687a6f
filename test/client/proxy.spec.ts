import { execFile } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, request, type Server, type ServerResponse } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { RpcNotSentError } from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { certificate } from './certificate.js';
import { clientOf, echo, failureOf, httpServer, listen } from './servers.js';

/** A proxy that relays requests to one port, and answers CONNECT with a status or by hanging up. */
async function relayingProxy(port: number, answer: number | 'a hang-up', server: Server = createServer()) {
  const asked: IncomingMessage[] = [];
  server.on('request', (incoming: IncomingMessage, response: ServerResponse) => {
    asked.push(incoming);
    const { 'proxy-authorization': _, ...headers } = incoming.headers;
    const { pathname, search } = new URL(incoming.url!);
    const target = { host: '127.0.0.1', port, path: pathname + search, method: 'POST', headers };
    incoming.pipe(request(target, (reply) => reply.pipe(response.writeHead(reply.statusCode!, reply.headers))));
  });
  server.on('connect', (incoming, socket) => {
    asked.push(incoming);
    socket.end(answer === 'a hang-up' ? '' : `HTTP/1.1 ${answer} No\r\n\r\n`);
  });
  return { asked, address: `127.0.0.1:${await listen(server)}` };
}

describe('a proxy that refuses CONNECT', () => {
  it.each([403, 405, 501, 'a hang-up'] as const)('with %s relays plain HTTP, and is asked once', async (answer) => {
    const { url, port, seen } = await httpServer();
    const { asked, address } = await relayingProxy(port, answer);
    const client = clientOf({ url: `${url}?a=1`, proxy: `http://u:p%40@${address}`, headers: { key: 'k' } });
    expect([await client.call('a', [1]), await client.call('a', [2])]).toEqual([[1], [2]]);
    expect(asked.map(({ method, url }) => `${method} ${url}`)).toEqual([
      `CONNECT 127.0.0.1:${port}`,
      `POST ${url}?a=1`,
      `POST ${url}?a=1`,
    ]);
    for (const { headers } of asked) {
      expect(headers).toMatchObject({ 'proxy-authorization': `Basic ${btoa('u:p@')}`, 'user-agent': 'nestjs-jsonrpc' });
    }
    expect(seen.map(({ headers }) => [headers.host, headers.key])).toEqual(Array(2).fill([`127.0.0.1:${port}`, 'k']));
  });

  it('relays calls that are made at once, and their redirects', async () => {
    const { url, port } = await httpServer((body, response, all) =>
      all.at(-1)!.url === '/moved' ? echo(body) : void response.writeHead(308, { location: '/moved' }).end(),
    );
    const client = clientOf({ url, proxy: `http://${(await relayingProxy(port, 403)).address}` });
    expect(await Promise.all([1, 2, 3].map((n) => client.call('a', [n])))).toEqual([[1], [2], [3]]);
  });

  it.each([
    ['https', 403],
    ['https', 'a hang-up'],
    ['http', 407],
    ['http', 502],
  ] as const)('is not given an %s request after %s', async (scheme, answer) => {
    const { port } = await httpServer();
    const { asked, address } = await relayingProxy(port, answer);
    const client = clientOf({ url: `${scheme}://127.0.0.1:${port}`, proxy: `http://${address}` });
    expect(await failureOf(client.call('a'))).toBeInstanceOf(RpcNotSentError);
    expect(asked.map(({ method }) => method)).toEqual(['CONNECT']);
  });

  it('is asked for a tunnel again where it does not relay either', async () => {
    const { url, port } = await httpServer();
    let tunnels = 0;
    const proxy = createServer((_, response) => response.writeHead(405).end('Tunnels only'));
    proxy.on('connect', (_, socket) => {
      if (tunnels++ === 0) return socket.destroy();
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
    });
    const client = clientOf({ url, proxy: `http://127.0.0.1:${await listen(proxy)}` });
    expect(await failureOf(client.call('a'))).toMatchObject({ status: 405, body: 'Tunnels only' });
    expect(await client.call('a', [1])).toEqual([1]);
  });

  it('is checked by its own name where it speaks TLS', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'rpc-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const identity = certificate('proxy');
    writeFileSync(join(folder, 'ca.pem'), identity.cert);
    const { port } = await httpServer();
    const { address } = await relayingProxy(port, 403, createSecureServer(identity));
    const script = `
      const { RpcClient } = require('nestjs-jsonrpc/client');
      const options = { url: 'http://127.0.0.1:${port}', proxy: 'https://${address}', headers: { host: 'shop.test' } };
      new RpcClient(options).call('a', [1]).then(console.log);`;
    const env = { NODE_EXTRA_CA_CERTS: join(folder, 'ca.pem') };
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: import.meta.dirname, env });
    expect(stdout).toBe('[ 1 ]\n');
  });
});
