import { RpcHandler, RpcMethod, type RpcClient } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { clientOf, echo, failed, httpPair, outcomes } from './servers.js';

const callEach = async (client: RpcClient, values: unknown[]) =>
  outcomes(await Promise.allSettled(values.map((value) => client.call('take', [value]))));
const texts = (count: number, length: number, letter = 'x') => Array<string>(count).fill(letter.repeat(length));

describe('the size of an automatic batch', () => {
  it.each(['x', '€'])('stays within 100 kB of %s, and a larger call goes alone', async (letter) => {
    const { client, seen } = await httpPair(echo, { autoBatch: true });
    const values = [...texts(20, 9000, letter), letter.repeat(200_000), 'a', 'b'];
    expect(await callEach(client, values)).toEqual(values.map((value) => [value]));
    const large = seen.filter(({ text }) => Buffer.byteLength(text) > 100_000);
    expect(large.map(({ body }) => Array.isArray(body))).toEqual([false]);
    expect(seen.length).toBeLessThan(12);
  });

  it('shrinks to what a gateway takes, and fails only a call that is too large by itself', async () => {
    const refused: unknown[] = [];
    const { client } = await httpPair(
      (body, response) => {
        if (JSON.stringify(body).length <= 5000) return echo(body);
        refused.push(body);
        response.writeHead(413).end('<h1>Too large</h1>');
      },
      { autoBatch: true },
    );
    const values = texts(20, 1000);
    const results = values.map((value) => [value]);
    expect(await callEach(client, [...values, 'x'.repeat(6000)])).toEqual([...results, 'RpcTransportError']);
    refused.length = 0;
    expect(await callEach(client, values)).toEqual(results);
    expect(refused).toEqual([]);
  });

  it.each([{ maxRequestBytes: 3000 }, { maxRequestBytes: 500 }, { maxBatchSize: 3 }])(
    'shrinks to %j, and each call runs once',
    async (limits) => {
      let runs = 0;
      @RpcHandler()
      class Sizes {
        @RpcMethod()
        take(text: string) {
          runs++;
          return text.length;
        }
      }
      const { url } = await startApp({ providers: [Sizes], rpc: { limits } });
      expect(await callEach(clientOf({ url, autoBatch: true }), texts(25, 300))).toEqual(Array(25).fill(300));
      expect(runs).toBe(25);
    },
  );

  it("is not the cause of another server's -32007, which is not sent again", async () => {
    const { client, seen } = await httpPair(() => failed({ id: null }, -32007), { autoBatch: true });
    expect(await callEach(client, [1, 2])).toEqual([-32007, -32007]);
    expect(seen).toHaveLength(1);
  });

  it('is no reason to split a batch that the caller made', async () => {
    const { client, seen } = await httpPair((_, response) => void response.writeHead(413).end(), { autoBatch: true });
    await client.batch([{ method: 'a' }, { method: 'b' }]);
    expect(seen).toHaveLength(1);
  });
});
