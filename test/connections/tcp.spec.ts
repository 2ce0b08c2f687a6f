import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { connect as connectTls, type TLSSocket } from 'node:tls';
import { type RpcTcpOptions, tcp } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { certificate } from '../client/certificate.js';
import { freePort, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { scratchFolder, startOn, streamPeer, until } from './peers.js';

const providers = [DemoRpc];
const start = (options: RpcTcpOptions) => startApp({ providers, rpc: { transports: [tcp(options)] } });
const peerOf = (socket: Socket) => streamPeer(socket, socket);

describe('tcp()', () => {
  it('listens on loopback unless told otherwise', async () => {
    const app = await start({ port: 0 });
    expect(app.log.logs).toContainEqual(
      expect.stringMatching(/^Serving TCP at 127\.0\.0\.1:\d+\. .* no authorize hook/),
    );
  });

  it('takes a message byte by byte, with CRLF and blank lines, and answers after the peer has ended', async () => {
    const peer = await (await startOn('tcp', { providers })).connect();
    const socket = (peer.socket as Socket).setNoDelay();
    for (const byte of Buffer.from(`\r\n${JSON.stringify(request('echo', ['😀']))}\r\n\n`)) {
      socket.write(Uint8Array.of(byte));
      await nextTurn();
    }
    socket.end(JSON.stringify(request('wait', [30])));
    expect([await peer.next(), await peer.next()]).toMatchObject([{ result: '😀' }, { result: 30 }]);
    await until(() => expect(peer.isClosed).toBe(true));
  });

  it.each([
    ['tcp', 'x'.repeat(200), 'xxx\n'],
    ['tcp with content-length', 'Content-Length: 200\r\n\r\n', 'x'.repeat(200)],
  ] as const)('refuses a frame over the limit before it has arrived, and goes on, on %s', async (wire, start, rest) => {
    const peer = await (await startOn(wire, { providers, rpc: { limits: { maxRequestBytes: 100 } } })).connect();
    (peer.socket as Socket).write(start);
    expect(await peer.next()).toMatchObject({ id: null, error: { code: -32007 } });
    (peer.socket as Socket).write(rest);
    expect(await peer.call('sum', [1])).toMatchObject({ result: 1 });
  });

  it.each([
    ['tcp', Buffer.from([0x22, 0xff, 0x22, 0x0a])],
    ['tcp with content-length', '{"no":"header"}\n'],
    ['tcp with content-length', 'Content-Length: many\r\n\r\n{}'],
  ] as const)('gives -32700 for broken bytes, and reads the next message, on %s', async (wire, bytes) => {
    const peer = await (await startOn(wire, { providers })).connect();
    (peer.socket as Socket).write(bytes);
    expect(await peer.next()).toMatchObject({ id: null, error: { code: -32700 } });
    expect(await peer.call('sum', [1])).toMatchObject({ result: 1 });
  });

  it('closes a socket that opens with an HTTP request, before its body is read as calls', async () => {
    const { app, connect: open } = await startOn('tcp', { providers });
    const peer = await open();
    (peer.socket as Socket).setNoDelay().write('PO');
    await nextTurn();
    peer.send(`ST / HTTP/1.1\r\nHost: localhost\r\n\r\n${JSON.stringify(request('crash'))}`);
    await until(() => expect(peer.isClosed).toBe(true));
    expect([peer.inbox, app.log.errors]).toEqual([[], []]);
  });

  it("shows authorize the client's certificate", async () => {
    const [port, server, client] = [await freePort(), certificate('server'), certificate('till-7')];
    const names: unknown[] = [];
    const authorize = ({ socket }: any) => names.push((socket as TLSSocket).getPeerCertificate().subject.CN);
    await start({ port, tls: { ...server, ca: client.cert, requestCert: true }, authorize });
    const address = { port, host: '127.0.0.1', ca: server.cert };
    await expect(peerOf(connectTls(address)).call('sum', [1])).rejects.toThrow('closed');
    expect(await peerOf(connectTls({ ...address, ...client })).call('sum', [1])).toMatchObject({ result: 1 });
    expect(names).toEqual(['till-7']);
  });

  it('replaces the socket file of a crashed process, never a live one, and removes its own', async () => {
    const path = join(scratchFolder(), 'rpc.sock');
    const crashing =
      "require('net').createServer().listen(process.argv[1], () => process.kill(process.pid, 'SIGKILL'))";
    await once(spawn(process.execPath, ['-e', crashing, path]), 'exit');
    expect(existsSync(path)).toBe(true);

    const app = await start({ path });
    await expect(start({ path })).rejects.toThrow(/cannot listen on .*rpc\.sock.*choose another path/);
    expect(await peerOf(connect(path)).call('sum', [1])).toMatchObject({ result: 1 });
    await app.close();
    expect(existsSync(path)).toBe(false);
  });

  it('leaves alone a file that is no socket', async () => {
    const path = join(scratchFolder(), 'notes.txt');
    writeFileSync(path, 'precious');
    await expect(start({ path })).rejects.toThrow('cannot listen');
    expect(readFileSync(path, 'utf8')).toBe('precious');
  });

  it('names the fix for options that cannot work', () => {
    expect(() => tcp({})).toThrow('either a port or a path');
    expect(() => tcp({ port: 1, framing: 'lines' as never })).toThrow("must be 'newline' or 'content-length'");
  });
});
