import { createServer } from 'node:http';
import jayson from 'jayson';
import { JSONRPCErrorException, JSONRPCServer } from 'json-rpc-2.0';
import { childProcess, MethodNotFoundError, type RpcClient } from 'nestjs-jsonrpc/client';
import { Server as RpcWebSocketServer } from 'rpc-websockets';
import { describe, expect, it, vi } from 'vitest';
import { clientOf, closedPort, failureOf, httpServer, listen, outcomes } from '../client/servers.js';
import { need, PYTHON, serve } from './client-programs.js';

/** Each server has `subtract`, `note`, and `fail` with the code 42. */
async function converse(client: RpcClient, notes: unknown[]) {
  expect(await client.call('subtract', [5, 3])).toBe(2);
  await expect(client.call('fail', [])).rejects.toMatchObject({ code: 42, message: 'né' });
  await expect(client.call('missing', [])).rejects.toBeInstanceOf(MethodNotFoundError);
  await client.notify('note', ['one']);
  await vi.waitFor(() => expect(notes).toEqual(['one']), 10_000);
}

async function batch(client: RpcClient) {
  const entries = [
    { method: 'subtract', params: [9, 1] },
    { method: 'note', params: ['two'], notify: true },
    { method: 'fail', params: [] },
  ];
  expect(outcomes(await client.batch(entries))).toEqual([8, undefined, 42]);
}

describe('our client against', () => {
  const jaysonServer = (notes: unknown[], version: number) =>
    new jayson.Server(
      {
        subtract: ([a, b]: any, done: any) => done(null, a - b),
        note: ([text]: any, done: any) => done(null, notes.push(text)),
        fail: (_: any, done: any) => done({ code: 42, message: 'né' }),
      },
      { version },
    );

  it.each(['http', 'tcp'] as const)('jayson over %s', async (scheme) => {
    const notes: unknown[] = [];
    const client = clientOf({ url: `${scheme}://127.0.0.1:${await listen(jaysonServer(notes, 2)[scheme]())}` });
    await converse(client, notes);
    await batch(client);
  });

  it('jayson in 1.0 mode', async () => {
    const notes: unknown[] = [];
    await converse(
      clientOf({ url: `http://127.0.0.1:${await listen(jaysonServer(notes, 1).http())}`, legacy: true }),
      notes,
    );
  });

  it('json-rpc-2.0', async () => {
    const notes: unknown[] = [];
    const server = new JSONRPCServer({ errorListener() {} });
    server.addMethod('subtract', ([a, b]) => a - b);
    server.addMethod('note', ([text]) => notes.push(text));
    server.addMethod('fail', () => Promise.reject(new JSONRPCErrorException('né', 42)));
    const { url } = await httpServer(
      async (body, response) => (await server.receive(body)) ?? void response.writeHead(204).end(),
    );
    const client = clientOf({ url });
    await converse(client, notes);
    await batch(client);
    // It answers a batch of one without the array.
    expect(outcomes(await client.batch([{ method: 'subtract', params: [2, 1] }]))).toEqual([1]);
  });

  it('rpc-websockets, with its events', async () => {
    const [notes, ticks]: unknown[][] = [[], []];
    const http = createServer();
    const server = new RpcWebSocketServer({ server: http });
    server.register('subtract', ([a, b]: any) => a - b);
    server.register('note', ([text]: any) => notes.push(text));
    server.register('fail', () => Promise.reject({ code: 42, message: 'né' }));
    server.event('tick');
    const client = clientOf({
      url: `ws://127.0.0.1:${await listen(http)}`,
      methods: { tick: (n: number) => ticks.push(n) },
    });
    await converse(client, notes);
    await batch(client);
    await client.call('rpc.on', ['tick']);
    server.emit('tick', 7);
    await vi.waitFor(() => expect(ticks).toEqual([7]), 10_000);
  });

  it("vscode-jsonrpc on a child's stdio, with calls back and cancellation", async () => {
    const program = `
      const rpc = require('vscode-jsonrpc/node');
      const connection = rpc.createMessageConnection(process.stdin, process.stdout);
      connection.onRequest('subtract', (a, b) => a - b);
      connection.onRequest('fail', () => new rpc.ResponseError(42, 'né'));
      connection.onNotification('note', (text) => connection.sendNotification('noted', text));
      connection.onRequest('greet', async () => 'Hello, ' + (await connection.sendRequest('name', { formal: true })));
      connection.onRequest('wait', (token) => new Promise((resolve) => {
        token.onCancellationRequested(() => resolve(connection.sendNotification('noted', 'cancelled')));
        connection.sendNotification('waiting');
      }));
      connection.listen();`;
    const notes: unknown[] = [];
    const controller = new AbortController();
    const client = clientOf({
      transport: childProcess({
        command: process.execPath,
        args: ['-e', program],
        cwd: import.meta.dirname,
        framing: 'content-length',
      }),
      methods: {
        noted: (text: string) => notes.push(text),
        name: ({ formal }: { formal: boolean }) => (formal ? 'Dr Who' : 'you'),
        waiting: () => controller.abort('stop'),
      },
    });
    await converse(client, notes);
    expect(await client.call('greet')).toBe('Hello, Dr Who');
    expect(await failureOf(client.call('wait', undefined, { signal: controller.signal }))).toBe('stop');
    await vi.waitFor(() => expect(notes).toContain('cancelled'), 10_000);
  });

  it('jsonrpclib-pelix in 1.0 mode, with class hints', async () => {
    need('python3-jsonrpclib-pelix', PYTHON, '-c', 'import jsonrpclib');
    const port = await closedPort();
    const program = `
import sys, types
from jsonrpclib.config import Config
from jsonrpclib.SimpleJSONRPCServer import SimpleJSONRPCServer
class Money:
    def __init__(self):
        self.cents = 0
def double(money):
    assert isinstance(money, Money)
    money.cents *= 2
    return money
notes = []
Money.__module__ = "shop"
sys.modules["shop"] = types.ModuleType("shop")
sys.modules["shop"].Money = Money
config = Config(version=1.0)
server = SimpleJSONRPCServer(("127.0.0.1", ${port}), config=config)
server.register_function(double)
server.register_function(notes.append, "note")
server.register_function(lambda: notes, "notes")
server.serve_forever()`;
    await serve(port, PYTHON, ['-c', program]);
    class Money {
      constructor(public cents: number) {}
    }
    const client = clientOf({ url: `http://127.0.0.1:${port}`, legacy: { classes: { 'shop.Money': Money } } });
    expect(await client.call('double', [new Money(21)])).toStrictEqual(new Money(42));
    await client.notify('note', ['né']);
    expect(await client.call('notes')).toEqual(['né']);
    await expect(client.call('missing')).rejects.toBeInstanceOf(MethodNotFoundError);
  });
});
