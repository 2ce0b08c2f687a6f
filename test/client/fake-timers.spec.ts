import { createServer } from 'node:http';
import { connect } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { RpcNotSentError, RpcTimeoutError } from 'nestjs-jsonrpc/client';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { clientOf, closedPort, echo, failureOf, httpPair, httpServer, listen } from './servers.js';

type Settings = Parameters<typeof vi.useFakeTimers>[0];

/** Jest also fakes `process.nextTick`, but on a copy of `process` that Node's own code does not use. */
const LIKE_JEST: Settings = {
  toFake: ['setTimeout', 'clearTimeout', 'setImmediate', 'clearImmediate', 'queueMicrotask', 'Date', 'performance'],
};

describe.each([
  ["Vitest's", undefined],
  ["Jest's", LIKE_JEST],
])('HTTP under fake timers like %s', (_, settings) => {
  function fakeTimers() {
    vi.useFakeTimers(settings);
    onTestFinished(() => void vi.useRealTimers());
  }

  it.each(['directly', 'through a proxy'])('calls %s, with a connection left from before, and closes', async (way) => {
    const { url, port } = await httpServer();
    const tunnel = createServer().on('connect', (_, socket) => {
      socket.write('HTTP/1.1 200 OK\r\n\r\n');
      socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
    });
    const client = clientOf({
      url,
      proxy: way === 'directly' ? undefined : `http://127.0.0.1:${await listen(tunnel)}`,
    });
    await client.call('warm');
    await pause(10);
    fakeTimers();
    for (const n of [1, 2, 3]) expect(await client.call('a', [n])).toEqual([n]);
    await client.close();
  });

  it('keeps connections alive again afterwards', async () => {
    const { client, seen } = await httpPair(echo);
    fakeTimers();
    await client.call('a');
    vi.useRealTimers();
    await client.call('b');
    expect(seen.map(({ headers }) => headers.connection)).toEqual(['close', 'keep-alive']);
  });

  it('fails where the server or the proxy is out of reach', async () => {
    const url = `http://127.0.0.1:${await closedPort()}`;
    fakeTimers();
    for (const proxy of [undefined, url]) {
      expect(await failureOf(clientOf({ url, proxy }).call('a'))).toBeInstanceOf(RpcNotSentError);
    }
  });

  it('times out by the fake clock', async () => {
    const { client } = await httpPair(() => undefined);
    fakeTimers();
    const failure = failureOf(client.call('a'));
    vi.advanceTimersByTime(30_000);
    expect(await failure).toBeInstanceOf(RpcTimeoutError);
  });
});
