import { createServer, type ServerResponse } from 'node:http';
import fc from 'fast-check';
import { RpcError, RpcNotSentError, RpcTransportError } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import { clientOf, echo, failed, failureOf, httpPair, listen, ok, outcomes } from './servers.js';

const replying = (status: number, body: string | Buffer, type = 'application/json') =>
  httpPair((_, response) => void response.writeHead(status, { 'content-type': type }).end(body));

describe('a reply to one call', () => {
  it.each<[string, string | Buffer, string?]>([
    ['no jsonrpc member', '{"id":1,"result":"é"}'],
    ['"error": null', '{"id":1,"result":"é","error":null}'],
    ['the id as a string', '{"id":"1","result":"é"}'],
    ['no id', '{"result":"é"}'],
    ['an array around it', '[{"id":1,"result":"é"}]'],
    ['a BOM', '\ufeff{"id":1,"result":"é"}'],
    ['UTF-16', Buffer.from('\ufeff{"id":1,"result":"é"}', 'utf16le')],
    ['a labelled charset', Buffer.from('{"id":1,"result":"é"}', 'latin1'), 'application/json; charset=iso-8859-1'],
    ['a wrong content type', '{"id":1,"result":"é"}', 'text/html'],
  ])('is read with %s', async (_, body, type) => {
    expect(await (await replying(200, body, type)).client.call('a')).toBe('é');
  });

  it.each([
    [400, '{"jsonrpc":"2.0","id":1,"error":{"code":1,"message":"m"}}', { code: 1, message: 'm' }],
    [500, '{"id":1,"result":null,"error":{"code":1,"message":"m"}}', { code: 1, message: 'm' }],
    [413, '{"jsonrpc":"2.0","id":null,"error":{"code":-32007,"message":"m"}}', { code: -32007 }],
    [429, '{"jsonrpc":"2.0","id":0,"error":{"code":-32005,"message":"m"}}', { code: -32005 }],
    [200, '{"id":1,"error":"broken"}', { code: -32000, message: 'broken' }],
    [200, '{"id":1,"error":{"why":1}}', { code: -32000, data: { why: 1 } }],
  ])('is the error in it under HTTP %i: %s', async (status, body, expected) => {
    const error = await failureOf((await replying(status, body)).client.call('a'));
    expect(error).toBeInstanceOf(RpcError);
    expect(error).toMatchObject(expected);
  });

  it.each<[number, string | Buffer, string]>([
    [502, '<html>Bad Gateway</html>', 'is not JSON (HTTP 502'],
    [200, '<html>Log in</html>', 'is not JSON (HTTP 200'],
    [401, '{"statusCode":401,"error":"Unauthorized"}', 'is not JSON-RPC (HTTP 401'],
    [404, '{"statusCode":404}', '(HTTP 404, application/json). Check the path of "url"'],
    [500, '{"result":"failed"}', 'is not JSON-RPC (HTTP 500'],
    [200, '', 'is empty (HTTP 200)'],
    [204, '', 'is empty (HTTP 204)'],
    [200, 'null', 'is not JSON-RPC'],
    [200, '{"jsonrpc":"2.0","id":1}', 'neither a result nor an error'],
    [200, '{"jsonrpc":"2.0","id":9,"result":1}', 'no reply with the id of a'],
    [200, Buffer.from('{"id":1,"result":"é"}', 'latin1'), 'is not JSON'],
  ])('is a transport error under HTTP %i: %s', async (status, body, message) => {
    const error = await failureOf((await replying(status, body)).client.call('a'));
    expect(error).toBeInstanceOf(RpcTransportError);
    expect(error).toMatchObject({ status, message: expect.stringContaining(message) });
  });

  it('is not needed for a notification, but a refusal counts', async () => {
    for (const [status, body] of [
      [200, ''],
      [204, ''],
      [200, 'OK'],
      [200, '{"id":null,"result":null}'],
    ] as const) {
      await expect((await replying(status, body)).client.notify('a')).resolves.toBeUndefined();
    }
    for (const body of ['{"jsonrpc":"2.0","id":0,"error":{"code":5}}', '{"id":"request-7","error":"Unauthorized"}']) {
      await expect((await replying(401, body)).client.notify('a')).rejects.toThrow();
    }
    await expect((await replying(503, 'down')).client.notify('a')).rejects.toMatchObject({ status: 503 });
    await expect((await replying(200, '{"id":null,"error":{"code":5}}')).client.notify('a')).rejects.toMatchObject({
      code: 5,
    });
  });
});

describe('a connection that is reset', () => {
  const halfway = (response: ServerResponse) =>
    response.writeHead(200, { 'content-length': 99 }).write('{"id"', () => response.destroy());
  const atOnce = (response: ServerResponse) => response.socket!.resetAndDestroy();

  it.each([
    ['halfway through the reply', halfway],
    ['as it is reused', atOnce],
  ])('%s fails that call alone, and repeats only an idempotent one', async (_, reset) => {
    const { client, seen } = await httpPair(
      (body, response, all) => (all.length % 2 ? echo(body) : void reset(response)),
      { retry: { delay: 1 } },
    );
    await client.call('warm');
    const error = await failureOf(client.call('pay'));
    expect(error).toBeInstanceOf(RpcTransportError);
    expect(error).not.toBeInstanceOf(RpcNotSentError);
    await client.call('warm');
    expect(await client.call('read', [1], { idempotent: true })).toEqual([1]);
    expect(seen.map(({ body }) => body.method)).toEqual(['warm', 'pay', 'warm', 'read', 'read']);
  });
});

describe('the replies to a batch', () => {
  const lost = 'RpcTransportError';

  it.each<[string, (a: object, b: object) => unknown, unknown[]]>([
    ['reordered', (a, b) => [ok(b, 2), ok(a, 1)], [1, 2]],
    ['missing', (_, b) => [ok(b, 2)], [lost, 2]],
    ['doubled', (a, b) => [ok(a, 1), ok(a, 1), ok(b, 2)], [1, 2]],
    ['doubled and different', (a, b) => [ok(a, 1), ok(a, 3), ok(a, 1), ok(b, 2)], [lost, 2]],
    ['with unknown ids and junk', (a, b) => [ok({ id: 99 }, 9), null, 4, ok(a, 1), ok(b, 2)], [1, 2]],
    ['one id-null error', () => failed({ id: null }, -32010), [-32010, -32010]],
    ['one id-null error in an array', () => [failed({ id: null }, -32600)], [-32600, -32600]],
    ['one error with a made-up id', () => failed({ id: 'gateway' }, 429), [429, 429]],
    ['one error with a made-up id in an array', () => [failed({ id: 0 }, 429)], [429, 429]],
    ["one error with a call's id", (a) => failed(a, -32601), [-32601, -32601]],
    ["one error with a call's id in an array", (a) => [failed(a, -32600)], [-32600, -32600]],
    ['one error that can only be about its own call', (a) => [failed(a, -32602)], [-32602, lost]],
    ["a gateway's own JSON with an id", () => ({ id: 'request-7', error: 'Unauthorized' }), [lost, lost]],
    ['an id-null error among results', (a) => [ok(a, 1), failed({ id: null }, -32600)], [1, lost]],
    ['one reply without its array', (a) => ok(a, 1), [1, lost]],
    ['an empty array', () => [], [lost, lost]],
  ])('may be %s', async (_, reply, expected) => {
    const { client } = await httpPair(([a, b]) => reply(a, b));
    expect(outcomes(await client.batch([{ method: 'a' }, { method: 'b' }]))).toEqual(expected);
  });

  it("may be the error of the batch's only call, which leaves its notifications delivered", async () => {
    const { client } = await httpPair(([a]) => [failed(a, 5)]);
    expect(outcomes(await client.batch([{ method: 'a' }, { method: 'b', notify: true }]))).toEqual([5, undefined]);
  });

  it("settle every call whatever they are, and never with another call's result", async () => {
    const member = fc.oneof(fc.jsonValue(), fc.constant({ toString: 1 }));
    const reply = fc
      .record(
        {
          id: fc.oneof(fc.integer({ min: 0, max: 3 }), member),
          error: member,
          jsonrpc: member,
          result: fc.constant(0),
        },
        { requiredKeys: [] },
      )
      .map((each) => ('result' in each ? { ...each, result: each.id } : each));
    await fc.assert(
      fc.asyncProperty(fc.oneof(reply, fc.array(fc.oneof(reply, member))), async (body) => {
        const client = clientOf({ transport: { carriesHeaders: false, send: async () => JSON.stringify(body) } });
        (await client.batch([{ method: 'a' }, { method: 'b' }])).forEach((each, index) => {
          if (each.status === 'fulfilled') expect(String(each.value)).toBe(String(index + 1));
          else expect(each.reason instanceof RpcError || each.reason instanceof RpcTransportError).toBe(true);
        });
      }),
      { seed: 4, numRuns: 1000 },
    );
  });
});

describe('a refused WebSocket', () => {
  it.each([
    [404, true],
    [405, true],
    [401, false],
  ])('under HTTP %i points to the path and to webSocket(): %s', async (status, advises) => {
    const port = await listen(createServer((_, response) => response.writeHead(status).end()));
    const error = await failureOf(clientOf({ url: `ws://127.0.0.1:${port}/rpc` }).call('a'));
    expect(error).toBeInstanceOf(RpcNotSentError);
    expect(error.message).toContain(`refused the WebSocket (HTTP ${status})`);
    expect(/path of "url".*webSocket\(\)/.test(error.message)).toBe(advises);
  });
});
