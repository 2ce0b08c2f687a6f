import { createServer } from 'node:http';
import { RpcNotSentError } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import { clientOf, closedPort, echo, failed, failureOf, httpPair, listen, ok, outcomes, scripted } from './servers.js';

const retry = { retries: 2, delay: 1 };

describe('retry', () => {
  it('sends any call again that did not reach the server', async () => {
    const port = await closedPort();
    const url = `http://127.0.0.1:${port}`;
    const error = await failureOf(clientOf({ url }).call('a'));
    expect(error).toBeInstanceOf(RpcNotSentError);
    expect(error.cause.code).toBe('ECONNREFUSED');
    let tries = 0;
    const headers = async () => {
      if (++tries === 2) await listen(createServer(scripted(echo)), port);
      return {};
    };
    expect(await clientOf({ url, retry, headers }).call('pay', [1])).toEqual([1]);
    expect(tries).toBe(2);
  });

  it.each([
    ['HTTP 503', 503, undefined, false, 1],
    ['HTTP 503', 503, undefined, true, 3],
    ['HTTP 429 with an error', 429, [-32005], true, 3],
    ['HTTP 404', 404, undefined, true, 1],
    ['an error of the method', 500, [-32603], true, 1],
    ['the code 429', 200, [429], true, 3],
    ['the code 429', 200, [429], false, 1],
    ['-32009 with a limit', 200, [-32009, { limit: 1 }], false, 3],
    ['-32009 of a foreign server', 200, [-32009], false, 1],
  ] as const)('after %s (%i, %j), idempotent: %s, makes %i tries', async (_, status, error, idempotent, tries) => {
    const { client, seen } = await httpPair(
      (body, response) => {
        response.statusCode = status;
        return error ? failed(body, error[0], error[1]) : 'sorry';
      },
      { retry },
    );
    await failureOf(client.call('a', [], { idempotent }));
    expect(seen).toHaveLength(tries);
  });

  it('is off unless asked for', async () => {
    const { client, seen } = await httpPair((body) => failed(body, -32009, { limit: 1 }));
    await failureOf(client.call('a', [], { idempotent: true }));
    expect(seen).toHaveLength(1);
  });

  it('waits as long as Retry-After asks', async () => {
    const times: number[] = [];
    const { client } = await httpPair(
      (body, response) => {
        if (times.push(performance.now()) > 1) return ok(body, 1);
        response.writeHead(429, { 'retry-after': '1' }).end();
      },
      { retry },
    );
    await client.call('a', [], { idempotent: true });
    expect(times[1] - times[0]).toBeGreaterThan(950);
  });

  it.each(['3600', new Date(Date.now() + 3_600_000).toUTCString()])(
    'gives the failure at once where Retry-After passes the deadline',
    async (after) => {
      const { client, seen } = await httpPair(
        (_, response) => void response.writeHead(503, { 'retry-after': after }).end(),
        { retry },
      );
      expect(await failureOf(client.call('a', [], { idempotent: true }))).toMatchObject({ status: 503 });
      expect(seen).toHaveLength(1);
    },
  );

  it("repeats only a batch's refused calls, and never out of order", async () => {
    const { client, seen } = await httpPair(
      (body, _, all) =>
        body.map((each: any) =>
          each.method === 'busy' && all.length !== 2 ? failed(each, -32009, { limit: 1 }) : ok(each, 1),
        ),
      { retry },
    );
    const entries = [{ method: 'busy' }, { method: 'free' }];
    expect(outcomes(await client.batch(entries))).toEqual([1, 1]);
    expect(outcomes(await client.batch(entries, { mode: 'sequential' }))).toEqual([-32009, 1]);
    expect(seen.map(({ body }) => body.length)).toEqual([2, 1, 2]);
  });

  it('repeats an ordered batch whole where none of it ran', async () => {
    const { client, seen } = await httpPair(
      (body, _, all) => (all.length === 1 ? failed({ id: null }, -32009, { limit: 1 }) : echo(body)),
      { retry: { delay: 20 } },
    );
    const entries = [1, 2, 3, 4].map((n) => ({ method: 'a', params: [n] }));
    expect(outcomes(await client.batch(entries, { mode: 'abort-on-error' }))).toEqual([[1], [2], [3], [4]]);
    expect(seen[1].body.map((each: any) => each.params[0])).toEqual([1, 2, 3, 4]);
  });
});
