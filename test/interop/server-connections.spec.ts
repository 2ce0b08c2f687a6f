import { connect } from 'node:net';
import { RpcHandler, RpcMethod, RpcSubscription, tcp, webSocket } from 'nestjs-jsonrpc';
import { Client as RpcWebSocketClient } from 'rpc-websockets';
import { Subject } from 'rxjs';
import { createPublicClient, webSocket as viemWebSocket } from 'viem';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { CancellationTokenSource, createMessageConnection } from 'vscode-jsonrpc/node';
import { ADAPTERS, freePort, startApp } from '../support/apps.js';
import { need, PYTHON } from './client-programs.js';
import { python, startServer } from './server-app.js';

const AIORPCX = `
import asyncio, json, sys
import aiorpcx

heard = []
completed = asyncio.Event()

class Session(aiorpcx.RPCSession):
    async def handle_request(self, request):
        if request.method == 'double':
            return request.args[0] * 2
        if request.method == 'rpc.complete':
            completed.set()
        else:
            heard.append([request.method, request.args])

async def main(address):
    if address.startswith('ws:'):
        connection = aiorpcx.connect_ws(address)
        # Its constructor drops a session_factory.
        connection.kwargs['session_factory'] = Session
    else:
        connection = aiorpcx.connect_rs('127.0.0.1', int(address), session_factory=Session)
    async with connection as session:
        await session.send_notification('note', ['one'])
        sums = await asyncio.gather(*(session.send_request('sum', [n, n]) for n in range(5)))
        async with session.send_batch() as batch:
            batch.add_request('greet', {'name': 'Zoë'})
            batch.add_notification('note', ['two'])
            batch.add_request('refuse')
        asked = await session.send_request('ask')
        subscription = await session.send_request('count')
        await completed.wait()
    greeting, refusal = batch.results
    print(json.dumps({'sums': sums, 'batch': [greeting, refusal.code], 'asked': asked, 'subscription': subscription, 'heard': heard}))

asyncio.run(main(sys.argv[1]))
`;

@RpcHandler({ namespace: 'eth', separator: '_' })
class EthereumRpc {
  readonly pending = new Subject<string>();

  @RpcMethod()
  blockNumber() {
    return '0x10';
  }

  @RpcSubscription({ notification: 'eth_subscription', unsubscribe: 'eth_unsubscribe' })
  subscribe(kind: string) {
    expect(kind).toBe('newPendingTransactions');
    return this.pending;
  }
}

describe('our server, on a connection, against', () => {
  it.each(ADAPTERS)('rpc-websockets, on %s', async (adapter) => {
    const { url, notes } = await startServer({ transports: [webSocket()] }, adapter);
    const headers = { authorization: 'Bearer good' };
    const client = new RpcWebSocketClient(url.replace('http', 'ws'), { reconnect: false, headers });
    onTestFinished(() => client.close());
    await new Promise((resolve, reject) => client.on('open', resolve).on('error', reject));

    expect(await client.call('subtract', [5, 3])).toBe(2);
    expect(await client.call('greet', { name: 'Zoë' })).toBe('friend Zoë');
    expect(await client.call('secret')).toBe('open');
    await expect(client.call('refuse')).rejects.toEqual({ code: 4001, message: 'Refused', data: { why: 'test' } });
    await client.notify('note', ['one']);
    await vi.waitFor(() => expect(notes).toEqual(['one']), 10_000);
  });

  it('vscode-jsonrpc, with content-length framing, calls both ways and cancellation', async () => {
    const port = await freePort();
    const { notes } = await startServer({ transports: [tcp({ port, framing: 'content-length' })] });
    const socket = connect(port, '127.0.0.1');
    const client = createMessageConnection(socket, socket);
    onTestFinished(() => {
      client.dispose();
      socket.destroy();
    });
    const heard: unknown[] = [];
    client.onNotification((method, params) => void heard.push([method, params]));
    client.onRequest('double', (value: number) => value * 2);
    client.listen();

    expect(await client.sendRequest('subtract', 5, 3)).toBe(2);
    expect(await client.sendRequest('greet', { name: 'Zoë 🙂' })).toBe('friend Zoë 🙂');
    await expect(client.sendRequest('refuse')).rejects.toMatchObject({ code: 4001, data: { why: 'test' } });
    expect(await client.sendRequest('ask')).toBe(42);
    expect(heard).toEqual([['progress', ['asking']]]);

    const cancellation = new CancellationTokenSource();
    const hanging = client.sendRequest('hang', cancellation.token);
    await vi.waitFor(() => expect(notes).toEqual(['started']), 10_000);
    cancellation.cancel();
    await expect(hanging).rejects.toMatchObject({ code: -32800 });
    await vi.waitFor(() => expect(notes).toEqual(['started', 'aborted']), 10_000);
    expect(await client.sendRequest('sum', 1, 2)).toBe(3);
  });

  it.each(['tcp', 'ws'])('python3-aiorpcx, over %s', async (scheme) => {
    need('python3-aiorpcx python3-websockets', PYTHON, '-c', 'import aiorpcx, websockets');
    const port = await freePort();
    const { url, notes } = await startServer({ transports: [tcp({ port }), webSocket()] });

    const outcome: any = await python(AIORPCX, scheme === 'ws' ? url.replace('http', 'ws') : port);
    const { subscription } = outcome;
    expect(outcome).toEqual({
      sums: [0, 2, 4, 6, 8],
      batch: ['friend Zoë', 4001],
      asked: 42,
      subscription: expect.any(String),
      heard: [
        ['progress', ['asking']],
        ['count', { subscription, result: 1 }],
        ['count', { subscription, result: 2 }],
      ],
    });
    expect(notes).toEqual(['one', 'two']);
  });

  it('viem, subscribing as to an Ethereum node', async () => {
    const { app, url } = await startApp({ rpc: { transports: [webSocket()] }, providers: [EthereumRpc] });
    const { pending } = app.get(EthereumRpc);
    const transport = viemWebSocket(url.replace('http', 'ws'), { reconnect: false, keepAlive: false });
    const client = createPublicClient({ transport });
    onTestFinished(async () => (await client.transport.getRpcClient()).close());
    expect(await client.getBlockNumber()).toBe(16n);

    const hashes: string[] = [];
    const unwatch = client.watchPendingTransactions({ onTransactions: (each) => hashes.push(...each) });
    await vi.waitUntil(() => pending.observed, 10_000);
    pending.next('0xaa');
    pending.next('0xbb');
    await vi.waitFor(() => expect(hashes).toEqual(['0xaa', '0xbb']), 10_000);

    unwatch();
    await vi.waitUntil(() => !pending.observed, 10_000);
  });
});
