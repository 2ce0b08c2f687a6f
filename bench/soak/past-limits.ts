import { once } from 'node:events';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import type { WebSocket } from 'ws';
import { call, post, report, SoakServer } from './soak-server.js';

const MiB = 1024 * 1024;
const socketPath = join(tmpdir(), `soak-${process.pid}.sock`);
const times = <T>(count: number, make: (index: number) => T): T[] =>
  Array.from({ length: count }, (_, index) => make(index));

/** Sends the messages, and gives the first that comes back with an error. */
function firstError(socket: WebSocket, messages: readonly unknown[]): Promise<string> {
  for (const message of messages) socket.send(typeof message === 'string' ? message : JSON.stringify(message));
  return new Promise((resolve) => {
    socket.on('message', (bytes: Buffer) => bytes.includes('"error"') && resolve(bytes.toString()));
    socket.on('close', () => resolve('closed'));
  });
}

const CASES: [what: string, code: number, send: (server: SoakServer) => Promise<string>][] = [
  ['a body of 200 MiB', -32007, ({ port }) => post(port, Buffer.alloc(200 * MiB, ' '))],
  [
    '500 MiB once inflated',
    -32007,
    ({ port }) => post(port, gzipSync(Buffer.alloc(500 * MiB, ' ')), { headers: { 'content-encoding': 'gzip' } }),
  ],
  [
    '2.5 million levels',
    -32007,
    ({ port }) => post(port, `{"id":1,"params":${'['.repeat(2.5e6)}${']'.repeat(2.5e6)}}`),
  ],
  ['a batch of 1.7 million', -32010, ({ port }) => post(port, `[${'{},'.repeat(1.7e6)}{}]`)],
  [
    'a batch whose replies come to 1,000 MiB',
    -32008,
    ({ port }) =>
      post(
        port,
        times(1000, (id) => call(id, 'text', MiB)),
      ),
  ],
  [
    'a WebSocket message of 200 MiB',
    -32007,
    async (server) => firstError(await server.connect(), [' '.repeat(200 * MiB)]),
  ],
  [
    'a line of 200 MiB',
    -32007,
    async () => {
      const socket = connect(socketPath).end(Buffer.alloc(200 * MiB, 'x'));
      return (await socket.toArray()).join('');
    },
  ],
  [
    '5,000 subscriptions',
    -32006,
    async (server) =>
      firstError(
        await server.connect(),
        times(5000, (id) => call(id, 'watch')),
      ),
  ],
  [
    '10,000 calls on one connection',
    -32009,
    async (server) =>
      firstError(
        await server.connect(),
        times(10_000, (id) => call(id, 'slow', id, 60_000)),
      ),
  ],
  [
    '25,000 calls in flight',
    -32009,
    async (server) => {
      const sockets = await Promise.all(times(5, () => server.connect()));
      return Promise.race(
        sockets.map((socket) =>
          firstError(
            socket,
            times(5000, (id) => call(id, 'slow', id, 60_000)),
          ),
        ),
      );
    },
  ],
  [
    '500 MiB of events for a client that does not read',
    -32008,
    async (server) => {
      const socket = await server.connect();
      const failure = firstError(socket, [call(1, 'watch')]);
      await once(socket, 'message');
      socket.pause();
      for (let count = 0; count < 500; count++) await post(server.port, call(1, 'tick', MiB));
      socket.resume();
      return failure;
    },
  ],
  [
    'the first of 10,001 connections that finds no room',
    -32009,
    async (server) => {
      const sockets: WebSocket[] = [];
      const refusal = await (async (): Promise<string> => {
        while (sockets.length <= 10_000) sockets.push(await server.connect());
        return 'all were taken';
      })().catch(String);
      for (const socket of sockets) socket.terminate();
      return refusal;
    },
  ],
];

/** Input past each default limit must be refused, by a server that has 128 MB of heap and still answers after it. */
export async function pastLimits(): Promise<void> {
  for (const [what, code, send] of CASES) {
    const server = await SoakServer.start({ socketPath, flags: ['--max-old-space-size=128'] });
    const reply = await send(server).catch(String);
    // While the calls that fill the server still run, it may be too busy to look a method up.
    const after = await post(server.port, call(1, 'unknown')).catch(String);
    const isAlive = after.includes('-32601') || (code === -32009 && after.includes('-32009'));
    report(
      isAlive && reply.includes(`"code":${code}`) && reply.includes('"limit"'),
      `${what} gets ${code} under 128 MB of heap`,
    );
    await server.program.stop();
  }
}
