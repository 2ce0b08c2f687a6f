import { createServer } from 'node:http';
import { RpcTransportError } from 'nestjs-jsonrpc/client';
import { describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { puppet, until, watch } from './puppet.js';
import { clientOf, failed, failureOf, listen, ok, outcomes } from './servers.js';

describe.each(['ws', 'tcp'])('a reply that cannot be read on %s', (scheme) => {
  it.each<[string, string | Buffer]>([
    ['has NaN', '{"jsonrpc": "2.0", "result": {"id": 1, "mean": NaN}, "id": 2}'],
    ['is cut off', '{"jsonrpc":"2.0","id":"2","result":{"id":1,"text":"a\\"b'],
    ['is not UTF-8', Buffer.from('{"id":2,"result":"caf\xe9"}', 'latin1')],
  ])('fails its own call and no other, where it %s', async (_, reply) => {
    const { client, state, next, send } = await puppet(scheme, { timeout: Infinity });
    const [first, second] = [client.call('first'), failureOf(client.call('second'))];
    const request = await next();
    await next();
    send(reply);
    expect(await second).toBeInstanceOf(RpcTransportError);
    send(ok(request, 1));
    expect([await first, state.connections]).toEqual([1, 1]);
  });

  it('fails the only call where its id is lost, a batch, and the opening of a subscription', async () => {
    const { client, next, send } = await puppet(scheme, { timeout: Infinity });
    const lone = failureOf(client.call('a'));
    await next();
    send('{"jsonrpc":"2.0","result":[1,');
    expect((await lone).message).toContain('is not JSON');
    const batch = client.batch([{ method: 'a' }, { method: 'b' }]);
    const [a, b] = await next();
    send(`[{"id":${a.id},"result":1},{"id":${b.id},"result":Infinity}]`);
    expect(outcomes(await batch)).toEqual(['RpcTransportError', 'RpcTransportError']);
    const seen = watch(client.subscribe('watch'));
    send(`{"id":${(await next()).id},"result":0x1}`);
    await until(() => expect(seen.error).toBeInstanceOf(RpcTransportError));
  });

  it("is told from a log, and from the server's own calls and events", async () => {
    const { client, next, send } = await puppet(scheme);
    const call = client.call('a');
    const request = await next();
    send(
      '[debug] sending {"jsonrpc":"2.0","id":1,"result":0}',
      '{"level":"warn","error":NaN}',
      '{"jsonrpc":"2.0","id":1,"method":"ask","params":{"result":NaN}}',
      '{"jsonrpc":"2.0","method":"event","params":{"id":1,"result":NaN}}',
      '{}'.repeat(5000),
      ok(request, 1),
    );
    expect(await call).toBe(1);
  });
});

describe('a call does not wait', () => {
  it('where the `json` option refuses its reply', async () => {
    const json = { stringify: JSON.stringify, parse: (text: string) => JSON.parse(text.replace('9', '!')) };
    const { client, next, send } = await puppet('tcp', { json, timeout: Infinity });
    const error = failureOf(client.call('a'));
    send(ok(await next(), 9));
    expect(await error).toBeInstanceOf(RpcTransportError);
  });

  it('where each call of its batch is refused without an id', async () => {
    const { client, next, send } = await puppet('tcp', { timeout: Infinity });
    const batch = client.batch([{ method: 'a' }, { method: 'b' }]);
    await next();
    send([failed({ id: null }, -32600), failed({ id: null }, -32600)]);
    expect(outcomes(await batch)).toEqual([-32600, -32600]);
  });

  it('for a server that has sent its close frame and keeps the socket', async () => {
    const server = createServer();
    new WebSocketServer({ server }).on('connection', (socket) =>
      socket.on('message', () => {
        socket.pause();
        socket.close(4000);
      }),
    );
    const client = clientOf({ url: `ws://127.0.0.1:${await listen(server)}`, timeout: Infinity });
    expect((await failureOf(client.call('a'))).cause.code).toBe(4000);
  });
});

describe('the error of a closed WebSocket', () => {
  it('has the code, and the reason as quoted text', async () => {
    const { client, next, closeWith } = await puppet('ws');
    const error = failureOf(client.call('a'));
    await next();
    closeWith(4401, 'too\nold');
    expect((await error).message).toContain('closed with code 4401 "too\\nold"');
    expect((await error).cause).toMatchObject({ code: 4401, reason: 'too\nold' });
  });
});
