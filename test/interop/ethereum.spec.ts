import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { WebSocketProvider } from 'ethers';
import { RpcPubSub, tcp, webSocket } from 'nestjs-jsonrpc';
import { createPublicClient, webSocket as viemWebSocket } from 'viem';
import { ipc } from 'viem/node';
import { describe, expect, it, onTestFinished } from 'vitest';
import { scratchFolder, until } from '../connections/peers.js';
import { startApp } from '../support/apps.js';

const TOKEN = `0x${'ab'.repeat(20)}` as const;
const HASH = `0x${'11'.repeat(32)}`;

const log = (address: string, data: string) => ({
  address,
  data,
  topics: [],
  blockHash: HASH,
  blockNumber: '0x1',
  logIndex: '0x0',
  transactionHash: HASH,
  transactionIndex: '0x0',
  removed: false,
});

/** Serves the example of docs/subscriptions.md, as it is written there. */
async function startNode() {
  const example = readFileSync('docs/subscriptions.md', 'utf8')
    .split(/```(?:ts)?/)
    .find((block) => block.includes('class EthRpc'))!;
  mkdirSync('test/dist', { recursive: true });
  const file = resolve('test/dist/eth.rpc.ts');
  writeFileSync(file, example);
  const { EthRpc } = await import(file).finally(() => rmSync(file));
  const path = join(scratchFolder(), 'node.ipc');
  const app = await startApp({
    rpc: { transports: [webSocket(), tcp({ path, framing: 'json' })] },
    providers: [EthRpc],
  });
  const subscriptions = (count: number) => until(() => expect(app.server.status().subscriptions).toBe(count));
  const publishLogs = async () => {
    await subscriptions(1);
    await until(() => expect(app.server.status().calls).toBe(0));
    for (const each of [log(`0x${'cd'.repeat(20)}`, '0x01'), log(TOKEN, '0x02'), log(TOKEN, '0x03')]) {
      await app.app.get(RpcPubSub).publish('eth:logs', each);
    }
  };
  return { app, path, url: app.url.replace('http', 'ws'), subscriptions, publishLogs };
}

describe("the manual's Ethereum example", () => {
  it.each(['a WebSocket', 'IPC'])('serves calls and logs to viem, over %s', async (wire) => {
    const { path, url, subscriptions, publishLogs } = await startNode();
    const transport =
      wire === 'IPC' ? ipc(path, { reconnect: false }) : viemWebSocket(url, { reconnect: false, keepAlive: false });
    const client = createPublicClient({ transport: transport as ReturnType<typeof viemWebSocket> });
    onTestFinished(async () => (await client.transport.getRpcClient()).close());
    const request = () => client.request({ method: 'eth_chainId' });
    expect(await Promise.all([request(), request(), request()])).toEqual(['0x539', '0x539', '0x539']);

    const seen: unknown[] = [];
    const unwatch = client.watchEvent({
      address: TOKEN,
      onLogs: (logs) => seen.push(...logs.map(({ data }) => data)),
      onError: (error) => seen.push(error),
    });
    await publishLogs();
    await until(() => expect(seen).toEqual(['0x02', '0x03']));
    unwatch();
    await subscriptions(0);
  });

  it('serves logs to ethers, which has no complaint when the subscription ends', async () => {
    const { app, url, subscriptions, publishLogs } = await startNode();
    const provider = new WebSocketProvider(url);
    onTestFinished(() => provider.destroy());
    // ethers fails on a log that arrives before it has learnt the chain's id.
    await until(() => expect(provider._network.chainId).toBe(0x539n));
    const seen: unknown[] = [];
    await provider.on('error', (error) => seen.push(error));
    await provider.on({ address: TOKEN }, ({ data }) => seen.push(data));
    await publishLogs();
    await until(() => expect(seen).toEqual(['0x02', '0x03']));
    await provider.off({ address: TOKEN });
    await subscriptions(0);

    await provider.on('block', () => {});
    await subscriptions(1);
    await app.close();
    await until(() => expect(provider.websocket.readyState).toBe(3));
    expect(seen).toEqual(['0x02', '0x03']);
  });
});
