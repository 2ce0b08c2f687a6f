import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createHttpsServer } from 'node:https';
import { connect, createServer, type Socket } from 'node:net';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { certificate } from './certificate.js';
import { clientOf, echo, failureOf, httpServer, listen, scripted } from './servers.js';

/** undici gives up on a connection after 10 s, by a timer that may be a second late. */
const PAST_CONNECT_TIMEOUT = 12_000;

async function startProxy(port: number) {
  const proxy = createHttpServer().on('connect', (_, socket) => {
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  });
  return `http://127.0.0.1:${await listen(proxy)}`;
}

describe('the HTTP client on undici', () => {
  it("leaves the global dispatcher, and so a script's own fetch, to Node", async () => {
    const { url, port } = await httpServer();
    const script = `
      const { RpcClient } = require('nestjs-jsonrpc/client');
      const dispatchers = () => Object.getOwnPropertySymbols(globalThis).map(String).filter((name) => name.includes('undici'));
      (async () => {
        for (const proxy of [undefined, '${await startProxy(port)}']) await new RpcClient({ url: '${url}', proxy }).call('a');
        const installed = dispatchers();
        const body = '{"id":1,"params":[2]}';
        const response = await fetch('${url}', { method: 'POST', body, headers: { 'content-length': body.length } });
        console.log(JSON.stringify([installed, (await response.json()).result]));
      })();`;
    const { stdout } = await promisify(execFile)(process.execPath, ['-e', script], { cwd: import.meta.dirname });
    expect(JSON.parse(stdout)).toEqual([[], [2]]);
  });

  it("waits for a connection for as long as the call's timeout allows", { timeout: 60_000 }, async () => {
    const identity = certificate('server');
    const server = createHttpsServer(identity, scripted(echo));
    const slow = createServer({ pauseOnConnect: true }, (socket) => {
      setTimeout(() => server.emit('connection', socket), PAST_CONNECT_TIMEOUT);
    });
    const port = await listen(slow);
    const options = { url: `https://127.0.0.1:${port}`, tls: { ca: identity.cert }, timeout: 50_000 };
    const clients = [clientOf(options), clientOf({ ...options, proxy: await startProxy(port) })];
    // A call that gives up must not take the connection of an older or a newer one with it.
    const calls = clients.flatMap((client) => [
      client.call('a', [1]),
      failureOf(client.call('a', [], { timeout: 100 })).then(({ name }) => name),
      client.call('a', [2]),
    ]);
    expect(await Promise.all(calls)).toEqual([[1], 'RpcTimeoutError', [2], [1], 'RpcTimeoutError', [2]]);
  });

  it.each(['directly', 'through a proxy', 'to a silent proxy'])(
    'stops connecting %s once the call is given up',
    async (way) => {
      const silent = createServer((socket) => socket.resume());
      const port = await listen(silent);
      const proxy = { 'through a proxy': await startProxy(port), 'to a silent proxy': `http://127.0.0.1:${port}` }[way];
      const controller = new AbortController();
      const client = clientOf({ url: `https://127.0.0.1:${port}`, proxy });
      const failure = failureOf(client.call('a', [], { signal: controller.signal }));
      const [socket] = (await once(silent, 'connection')) as [Socket];
      await once(socket, 'data');
      controller.abort();
      await Promise.all([failure, once(socket, 'close')]);
    },
  );
});
