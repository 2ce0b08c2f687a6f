import { zeromq, zeromqClient } from 'nestjs-jsonrpc/zeromq';
import { describe, expect, it } from 'vitest';
import { clientOf, failureOf } from '../client/servers.js';
import { freePort } from '../support/apps.js';
import { need, PYTHON, serve } from './client-programs.js';
import { python, startServer } from './server-app.js';

const CALLERS = `
import json, sys
import zmq
from tinyrpc import RPCClient, RPCError
from tinyrpc.protocols.jsonrpc import JSONRPCProtocol
from tinyrpc.transports.zmq import ZmqClientTransport

context = zmq.Context()
client = RPCClient(JSONRPCProtocol(), ZmqClientTransport.create(context, sys.argv[1]))
server = client.get_proxy()
client.get_proxy(one_way=True).note('one')
try:
    server.secret()
except RPCError as error:
    refusal = str(error)

dealer = context.socket(zmq.DEALER)
dealer.connect(sys.argv[1])
dealer.send_json({'jsonrpc': '2.0', 'method': 'note', 'params': ['two']})
for number in range(3000):
    dealer.send_json({'jsonrpc': '2.0', 'id': number, 'method': 'sum', 'params': [number]})
total = sum(dealer.recv_json()['result'] for _ in range(3000))
print(json.dumps([server.subtract(5, 3), server.subtract(subtrahend=3, minuend=5), refusal, total]))
`;

const TINYRPC_SERVER = `
import sys
import zmq
from tinyrpc.dispatch import RPCDispatcher
from tinyrpc.protocols.jsonrpc import JSONRPCProtocol
from tinyrpc.server import RPCServer
from tinyrpc.transports.zmq import ZmqServerTransport

dispatcher = RPCDispatcher()
dispatcher.add_method(lambda text: text[::-1], 'reverse')
RPCServer(ZmqServerTransport.create(zmq.Context(), sys.argv[1]), JSONRPCProtocol(), dispatcher).serve_forever()
`;

function needPeers() {
  need('python3-zmq', PYTHON, '-c', 'import zmq');
  need('python3-tinyrpc', PYTHON, '-c', 'import tinyrpc');
}

describe('ZeroMQ with Python', () => {
  it("answers tinyrpc's REQ socket and a plain DEALER", async () => {
    needPeers();
    const address = `tcp://127.0.0.1:${await freePort()}`;
    const { notes } = await startServer({ transports: [zeromq({ address })] });
    expect(await python(CALLERS, address)).toEqual([2, 2, expect.stringContaining('Forbidden'), 4_498_500]);
    expect(notes).toEqual(['one', 'two']);
  });

  it("calls tinyrpc's server", async () => {
    needPeers();
    const port = await freePort();
    const address = `tcp://127.0.0.1:${port}`;
    await serve(port, PYTHON, ['-c', TINYRPC_SERVER, address]);
    const client = clientOf({ transport: zeromqClient({ address }) });
    expect(await Promise.all(['né', 'ab'].map((text) => client.call('reverse', [text])))).toEqual(['én', 'ba']);
    expect((await failureOf(client.call('missing'))).code).toBe(-32601);
  });
});
