import { Client, HTTPTransport, RequestManager } from '@open-rpc/client-js';
import jayson from 'jayson/promise/index.js';
import { describe, expect, it, vi } from 'vitest';
import { ADAPTERS } from '../support/apps.js';
import { need, PYTHON } from './client-programs.js';
import { python, startServer } from './server-app.js';

const JSONRPCLIB = `
import json, sys
from jsonrpclib import MultiCall, ProtocolError, ServerProxy

server = ServerProxy(sys.argv[1])

def code_of(call):
    try:
        call()
    except ProtocolError as error:
        return error.args[0][0]

server._notify.note('one')
batch = MultiCall(server)
batch.wait(50)
batch._notify.note('two')
batch.subtract(9, 1)
with server._additional_headers({'Authorization': 'Bearer good'}) as authorized:
    secret = authorized.secret()

print(json.dumps({
    'results': [server.subtract(5, 3), server.subtract(subtrahend=3, minuend=5), server.echo('né'), server.nothing(), secret],
    'batch': list(batch()),
    'codes': [code_of(call) for call in (server.refuse, server.missing, server.subtract, server.secret)],
}))
`;

// tinyrpc's own HTTP transport also imports gevent's WebSocket. This one posts as that does, with no Content-Type.
const TINYRPC = `
import json, sys
import requests
from tinyrpc import RPCClient
from tinyrpc.client import RPCCall
from tinyrpc.protocols.jsonrpc import JSONRPCProtocol

class Transport:
    def send_message(self, message, expect_reply=True):
        return requests.post(sys.argv[1], data=message).content

client = RPCClient(JSONRPCProtocol(), Transport())
server = client.get_proxy()
client.get_proxy(one_way=True).note('one')
failures = client.call_all([RPCCall(name, [], {}) for name in ('refuse', 'missing', 'subtract', 'secret')])

print(json.dumps({
    'results': [server.subtract(5, 3), server.subtract(subtrahend=3, minuend=5), server.echo('né'), server.nothing()],
    'codes': [failure._jsonrpc_error_code for failure in failures],
}))
`;

const CODES = [4001, -32601, -32602, 403];

describe.each(ADAPTERS)('our server on %s, over HTTP, against', (adapter) => {
  it('jayson', async () => {
    const { port, notes } = await startServer({}, adapter);
    const address = { host: '127.0.0.1', port, path: '/rpc' };
    const client: any = jayson.Client.http(address);
    const authorized = jayson.Client.http({ ...address, headers: { authorization: 'Bearer good' } });

    expect((await client.request('subtract', [5, 3])).result).toBe(2);
    expect((await client.request('greet', { name: 'Zoë' })).result).toBe('friend Zoë');
    expect((await client.request('refuse', [])).error).toEqual({
      code: 4001,
      message: 'Refused',
      data: { why: 'test' },
    });
    expect((await client.request('secret', [])).error.code).toBe(403);
    expect((await authorized.request('secret', [])).result).toBe('open');
    await client.request('note', ['one'], null);

    const batch = [
      client.request('subtract', [9, 1], 'a', false),
      client.request('note', ['two'], null, false),
      client.request('missing', [], 'b', false),
    ];
    expect(await client.request(batch)).toMatchObject([
      { id: 'a', result: 8 },
      { id: 'b', error: { code: -32601 } },
    ]);
    await vi.waitFor(() => expect(notes).toEqual(['one', 'two']), 10_000);
  });

  it('@open-rpc/client-js', async () => {
    const { url, notes } = await startServer({}, adapter);
    const manager = new RequestManager([new HTTPTransport(url)]);
    const client = new Client(manager);

    expect(await client.request({ method: 'subtract', params: [5, 3] })).toBe(2);
    expect(await client.request({ method: 'greet', params: { name: 'Zoë' } })).toBe('friend Zoë');
    await expect(client.request({ method: 'refuse' })).rejects.toMatchObject({ code: 4001, data: { why: 'test' } });
    await expect(client.request({ method: 'secret' })).rejects.toMatchObject({ code: 403 });
    await client.notify({ method: 'note', params: ['one'] });
    await vi.waitFor(() => expect(notes).toEqual(['one']), 10_000);

    manager.startBatch();
    const batch = [client.request({ method: 'wait', params: [20] }), client.request({ method: 'sum', params: [1, 2] })];
    manager.stopBatch();
    expect(await Promise.all(batch)).toEqual([20, 3]);
  });

  it('python3-jsonrpclib-pelix, which pairs the replies of a batch by position', async () => {
    need('python3-jsonrpclib-pelix', PYTHON, '-c', 'import jsonrpclib');
    const { url, notes } = await startServer({}, adapter);
    expect(await python(JSONRPCLIB, url)).toEqual({
      results: [2, 2, 'né', null, 'open'],
      batch: [50, 8],
      codes: CODES,
    });
    await vi.waitFor(() => expect(notes).toEqual(['one', 'two']), 10_000);
  });

  it('python3-tinyrpc, which takes no extra member in a reply', async () => {
    need('python3-tinyrpc python3-requests', PYTHON, '-c', 'import tinyrpc, requests');
    const { url, notes } = await startServer({}, adapter);
    expect(await python(TINYRPC, url)).toEqual({ results: [2, 2, 'né', null], codes: CODES });
    await vi.waitFor(() => expect(notes).toEqual(['one']), 10_000);
  });
});
