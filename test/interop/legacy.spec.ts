import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import jayson from 'jayson/promise/index.js';
import { describe, expect, it, vi } from 'vitest';
import { need, PYTHON } from './client-programs.js';
import { python, startServer } from './server-app.js';

const JSONRPCLIB = `
import json, sys, types
from jsonrpclib import ProtocolError, ServerProxy
from jsonrpclib.config import Config

class Money:
    def __init__(self, cents=0):
        self.cents = cents

shop = sys.modules['shop'] = types.ModuleType('shop')
shop.Money, Money.__module__ = Money, 'shop'

server = ServerProxy(sys.argv[1], config=Config(version=1.0))
server._notify.note('one')
try:
    server.secret()
except ProtocolError as error:
    code = error.args[0][0]
money = server.echo(Money(5))
print(json.dumps([server.subtract(5, 3), server.nothing(), code, type(money).__name__, money.cents]))
`;

const PERL = `
use JSON::RPC::Legacy::Client;
my $client = JSON::RPC::Legacy::Client->new;
print $client->call($ARGV[0], { method => 'subtract', params => [5, 3] })->result, ' ';
print $client->call($ARGV[0], { method => 'refuse', params => [] })->error_message;
`;

class Money {
  cents = 0;
}

describe('older clients against legacy', () => {
  it('serves jsonrpclib in 1.0 mode, with class hints', async () => {
    need('python3-jsonrpclib-pelix', PYTHON, '-c', 'import jsonrpclib');
    const { url, notes } = await startServer({ legacy: { classes: { 'shop.Money': Money } } });
    expect(await python(JSONRPCLIB, url)).toEqual([2, null, 403, 'Money', 5]);
    expect(notes).toEqual(['one']);
  });

  it('serves jayson in 1.0 mode', async () => {
    const { port, notes } = await startServer({ legacy: true });
    const client = jayson.Client.http({ host: '127.0.0.1', port, path: '/rpc', version: 1 });
    expect(await client.request('subtract', [5, 3], 'a')).toEqual({ id: 'a', result: 2, error: null });
    expect(await client.request('refuse', [])).toMatchObject({ result: null, error: { code: 4001 } });
    await client.request('note', ['one'], null as never);
    await vi.waitFor(() => expect(notes).toEqual(['one']));
  });

  it("serves Perl's JSON::RPC in 1.1", async () => {
    need('libjson-rpc-perl', 'perl', '-MJSON::RPC::Legacy::Client', '-e', '1');
    const { url } = await startServer({ legacy: true });
    expect((await promisify(execFile)('perl', ['-e', PERL, url])).stdout).toBe('2 Refused');
  });
});
