import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { childProcess, type RpcLimits, tcp } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { frameReader } from '../../lib/protocol/framing.js';
import { clientOf, listen, ok } from '../client/servers.js';
import { freePort, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { transpile } from '../support/transpile.js';
import { streamPeer } from './peers.js';

const text = (method: string, params?: unknown, id?: number) => JSON.stringify(request(method, params, id));

async function start(limits?: Partial<RpcLimits>) {
  const port = await freePort();
  const app = await startApp({ providers: [DemoRpc], rpc: { limits, transports: [tcp({ port, framing: 'json' })] } });
  const socket = connect(port, '127.0.0.1').setNoDelay();
  await once(socket, 'connect');
  return { app, port, socket, peer: streamPeer(socket, socket) };
}

describe("a server with framing: 'json'", () => {
  it('reads texts with nothing between them, over several lines, and byte by byte', async () => {
    const { socket, peer } = await start();
    const tricky = '}{"\\ ]😀\\';
    socket.write(`\ufeff${text('sum', [1])}[${text('sum', [2])}] \r\n${JSON.stringify(request('sum', [3]), null, 2)}`);
    for (const byte of Buffer.from(text('echo', [tricky]))) {
      socket.write(Uint8Array.of(byte));
      await nextTurn();
    }
    const replies = [await peer.next(), await peer.next(), await peer.next(), await peer.next()];
    expect(new Set(replies.flat().map(({ result }) => result))).toEqual(new Set([1, 2, 3, tricky]));
  });

  it.each([
    ['a word', 'hello', -32700],
    ['a stray bracket', '}', -32700],
    ['a wrong member', '{"id":1,oops}', -32700],
    ['brackets that do not match', '{"params":[1}', -32700],
    ['an object that is cut off', '{"id":1', -32700],
    ['a string that is cut off', '{"method":"su\n', -32700],
    ['a batch that is cut off', `[${text('crash')}\n`, -32700],
    ['a batch without a comma', `[${text('crash')}${text('crash')}]`, -32700],
    ['a number', '7 ', -32600],
    ['a string', '"{"', -32600],
  ])('gives one error for %s, runs none of it, and reads the next message', async (_, broken, code) => {
    const { app, socket, peer } = await start();
    socket.write(broken + text('sum', [1]));
    expect([await peer.next(), await peer.next()]).toMatchObject([{ id: null, error: { code } }, { result: 1 }]);
    expect(app.log.errors).toEqual([]);
  });

  it('refuses a text over the limit before it has ended, and runs nothing that is inside it', async () => {
    const { app, socket, peer } = await start({ maxRequestBytes: 100 });
    socket.write(`{"params":["${'x'.repeat(200)}`);
    expect(await peer.next()).toMatchObject({ id: null, error: { code: -32007 } });
    socket.write(`",${text('crash')}]}${text('sum', [1])}`);
    expect([await peer.next(), app.log.errors]).toMatchObject([{ result: 1 }, []]);
  });

  it('gives -32700 where the stream ends inside a text', async () => {
    const { socket, peer } = await start();
    socket.end('{"id":');
    expect(await peer.next()).toMatchObject({ error: { code: -32700 } });
  });
});

describe("a client with framing: 'json'", () => {
  it('reads replies with nothing between them, among lines of a log, up to its limit', async () => {
    const server = createServer((socket) => {
      const peer = streamPeer(socket, socket);
      void (async () => {
        const [a, b] = [await peer.next(), await peer.next()];
        socket.write(`[info] ready {\n${JSON.stringify(ok(b, 2))}${JSON.stringify(ok(a, 1), null, 2)}`);
        await peer.next();
        socket.write(`["${'x'.repeat(200)}`);
      })();
    });
    const client = clientOf({ url: `tcp://127.0.0.1:${await listen(server)}`, framing: 'json', maxResponseBytes: 100 });
    expect(await Promise.all([client.call('a'), client.call('b')])).toEqual([1, 2]);
    await expect(client.call('c')).rejects.toThrow('maxResponseBytes (100)');
  });

  it('calls our server over TCP and stdio', async () => {
    const large = '{"\\'.repeat(300_000);
    const args = [transpile('test/connections/stdio-app.ts'), 'json', '{}'];
    const transport = childProcess({ command: process.execPath, args, framing: 'json', stderr: 'ignore' });
    const url = `tcp://127.0.0.1:${(await start()).port}`;
    for (const client of [clientOf({ url, framing: 'json' }), clientOf({ transport })]) {
      expect((await client.call('echo', [large])) === large).toBe(true);
    }
  });
});

describe('the reader of JSON texts', () => {
  function read(bytes: Uint8Array, size: number, maxBytes = Infinity) {
    const frames: string[] = [];
    const reader = frameReader('json', maxBytes, {
      frame: (frame) => frames.push(Buffer.from(frame).toString()),
      tooLarge: () => frames.push('too large'),
      broken: (reason) => frames.push(reason),
    });
    for (let at = 0; at < bytes.length; at += size) {
      reader.push(bytes.subarray(at, at + size));
      if (reader.partialBytes > maxBytes) throw new Error('It holds more than the limit');
    }
    reader.end();
    return frames;
  }

  it('finds any valid texts, however they are indented, separated and split', () => {
    const value = fc.oneof(fc.array(fc.jsonValue()), fc.dictionary(fc.string(), fc.jsonValue()));
    const texts = fc.array(
      fc.tuple(value, fc.constantFrom('', ' ', '\n')).map(([each, gap]) => JSON.stringify(each, null, gap)),
    );
    fc.assert(
      fc.property(
        texts,
        fc.constantFrom('', ' ', '\r\n', '\x1e'),
        fc.integer({ min: 1, max: 99 }),
        (all, gap, size) => {
          expect(read(Buffer.from(all.join(gap)), size)).toEqual(all);
        },
      ),
    );
  });

  it('reads any bytes the same however they are split, within its limit', () => {
    const bytes = fc.string({ unit: fc.constantFrom(...'{}[]"\\:,\n a'.split('')), maxLength: 80, size: 'max' });
    fc.assert(
      fc.property(bytes, fc.integer({ min: 1, max: 9 }), (any, size) => {
        expect(read(Buffer.from(any), size, 12)).toEqual(read(Buffer.from(any), 100, 12));
      }),
      { numRuns: 2000 },
    );
  });

  it('gets through a large text in tiny chunks, which a reader that starts over would not', () => {
    expect(read(Buffer.from(JSON.stringify(['}'.repeat(4_000_000)])), 8)).toHaveLength(1);
  });
});
