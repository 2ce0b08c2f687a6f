import { RpcContract } from 'nestjs-jsonrpc';
import { xmlRpc, xmlRpcClient } from 'nestjs-jsonrpc/xml-rpc';
import { describe, expect, it } from 'vitest';
import { clientOf, failureOf, outcomes } from '../client/servers.js';
import { freePort } from '../support/apps.js';
import { startAria2, TOKEN } from './aria2.js';
import { PYTHON, serve } from './client-programs.js';
import { python, startServer } from './server-app.js';

const CLIENT = `
import json, sys
from datetime import datetime
from xmlrpc.client import Fault, MultiCall, ServerProxy, Transport

options = {'allow_none': True, 'use_builtin_types': True}
server = ServerProxy(sys.argv[1], **options)
value = [1, -2.5, 1e-30, True, None, 'né <&> 😀', b'\\x00\\xff' * 99, datetime(2030, 1, 31, 12), {'a': [], 'b': {}}]

def fault_of(call):
    try:
        call()
    except Fault as fault:
        return [fault.faultCode, fault.faultString]

gzipping = Transport(use_builtin_types=True, headers=[('Authorization', 'Bearer good')])
gzipping.encode_threshold = 0
batch = MultiCall(server)
batch.sum(2**31 - 1, 1)
batch.secret()
results = batch()

print(json.dumps({
    'echoed': [ServerProxy(sys.argv[1], encoding=name, **options).echo(value) == value for name in ('utf-8', 'iso-8859-15', 'utf-16')],
    'secret': ServerProxy(sys.argv[1], transport=gzipping).secret(),
    'faults': [fault_of(server.refuse), fault_of(lambda: server.subtract(1))],
    'multicall': [results[0], fault_of(lambda: results[1])[0]],
    'listed': 'users.create' in server.system.listMethods(),
    'signature': server.system.methodSignature('users.create'),
}))
`;

const SERVER = `
import sys
from xmlrpc.server import SimpleXMLRPCServer

server = SimpleXMLRPCServer(('127.0.0.1', int(sys.argv[1])), allow_none=True, use_builtin_types=True, encoding='iso-8859-1')
server.register_function(lambda value: value, 'echo')
server.register_function(lambda *values: [type(value).__name__ for value in values], 'types')
server.register_multicall_functions()
server.serve_forever()
`;

@RpcContract({ namespace: 'aria2', path: 'rpc' })
abstract class Aria2 {
  abstract getVersion(token: string): Promise<{ version: string }>;
}

describe('XML-RPC with other programs', () => {
  it("serves Python's xmlrpc.client", async () => {
    const { port } = await startServer({ transports: [xmlRpc()], openRpc: true });
    expect(await python(CLIENT, `http://127.0.0.1:${port}`)).toEqual({
      echoed: [true, true, true],
      secret: 'open',
      faults: [
        [4001, 'Refused'],
        [-32602, 'Invalid params: subtrahend is required'],
      ],
      multicall: [2 ** 31, 403],
      listed: true,
      signature: [['undef', 'struct']],
    });
  });

  it("calls Python's xmlrpc.server", async () => {
    const port = await freePort();
    await serve(port, PYTHON, ['-c', SERVER, `${port}`]);
    const client = clientOf({ transport: xmlRpcClient({ url: `http://127.0.0.1:${port}/RPC2` }) });
    const values = [
      1,
      2.5,
      true,
      null,
      'né € <&>',
      Buffer.alloc(2000, 255),
      new Date('2030-01-31T12:00Z'),
      { a: 1 },
      [],
    ];
    expect(await client.call('echo', [values])).toEqual(values);
    expect(await client.call('types', values)).toEqual(
      'int float bool NoneType str bytes datetime dict list'.split(' '),
    );
    expect(outcomes(await client.batch([{ method: 'echo', params: [[1]] }, { method: 'missing' }]))).toEqual([[1], 1]);
  });

  it('calls aria2 through a contract', async () => {
    const client = clientOf({ transport: xmlRpcClient({ url: `http://127.0.0.1:${await startAria2()}` }) });
    const aria2 = client.proxy(Aria2);
    expect((await aria2.getVersion(TOKEN)).version).toMatch(/^\d+\.\d+/);
    expect(await failureOf(aria2.getVersion('token:wrong'))).toMatchObject({ code: 1, message: 'Unauthorized' });
    const results = await client.batch(Aria2, (batch) => [batch.getVersion(TOKEN), batch.getVersion('token:wrong')]);
    expect(results).toMatchObject([{ status: 'fulfilled' }, { reason: { code: 1 } }]);
  });
});
