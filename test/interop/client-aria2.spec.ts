import { createServer } from 'node:http';
import { RpcContract, RpcError } from 'nestjs-jsonrpc/client';
import { describe, expect, it, vi } from 'vitest';
import { clientOf, failureOf, listen } from '../client/servers.js';
import { startAria2, TOKEN } from './aria2.js';

@RpcContract({ namespace: 'aria2', path: 'jsonrpc' })
abstract class Aria2 {
  abstract getVersion(token: string): Promise<{ version: string }>;
  abstract addUri(token: string, uris: string[]): Promise<string>;
}

describe('our client against aria2', () => {
  it.each(['http', 'ws'])('makes calls and batches over %s, and reads its errors', async (scheme) => {
    const client = clientOf({ url: `${scheme}://127.0.0.1:${await startAria2()}` });
    const aria2 = client.proxy(Aria2);
    expect((await aria2.getVersion(TOKEN)).version).toMatch(/^\d+\.\d+/);
    const error = await failureOf(aria2.getVersion('token:wrong'));
    expect(error).toBeInstanceOf(RpcError);
    expect(error).toMatchObject({ code: 1, message: 'Unauthorized' });
    const results = await client.batch(Aria2, (batch) => [batch.getVersion(TOKEN), batch.addUri(TOKEN, [])]);
    expect(results).toMatchObject([{ status: 'fulfilled' }, { reason: { code: 1 } }]);
  });

  it("takes its WebSocket's notifications", async () => {
    const files = await listen(createServer((_, response) => response.end('content')));
    const heard: string[][] = [];
    const hear =
      (name: string) =>
      ({ gid }: { gid: string }) =>
        heard.push([name, gid]);
    const client = clientOf({
      url: `ws://127.0.0.1:${await startAria2()}/jsonrpc`,
      methods: { 'aria2.onDownloadStart': hear('start'), 'aria2.onDownloadComplete': hear('complete') },
    });
    const gid = await client.call('aria2.addUri', [TOKEN, [`http://127.0.0.1:${files}/file`]]);
    await vi.waitFor(
      () =>
        expect(heard).toEqual([
          ['start', gid],
          ['complete', gid],
        ]),
      30_000,
    );
  });
});
