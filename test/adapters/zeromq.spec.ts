import { connect } from 'node:net';
import { UseGuards } from '@nestjs/common';
import { RpcCall, RpcContext, RpcHandler, RpcMethod, type RpcServerOptions } from 'nestjs-jsonrpc';
import { type RpcZeromqOptions, zeromq, zeromqClient } from 'nestjs-jsonrpc/zeromq';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { curveKeyPair, Dealer, Request, Router } from 'zeromq';
import { clientOf, failureOf, outcomes } from '../client/servers.js';
import { freePort, notification, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';

@RpcHandler()
class DeskRpc {
  readonly notes: string[] = [];
  readonly held: (() => void)[] = [];

  @RpcMethod()
  note(text: string, times = 0) {
    this.notes.push(text);
    return text.repeat(times);
  }

  @RpcMethod()
  hold(@RpcContext() call: RpcCall) {
    return new Promise((resolve) => this.held.push(() => resolve(call.transport)));
  }

  @RpcMethod()
  @UseGuards({ canActivate: () => false })
  secret() {}
}

const freeAddress = async () => `tcp://127.0.0.1:${await freePort()}`;
const eventually = (check: () => unknown) => vi.waitFor(check, 15_000);

async function start(rpc: RpcServerOptions = {}, options: Partial<RpcZeromqOptions> = {}) {
  const address = options.address ?? (await freeAddress());
  const transports = [zeromq({ ...options, address })];
  const app = await startApp({ rpc: { transports, ...rpc }, providers: [DemoRpc, DeskRpc] });
  const { notes, held } = app.app.get(DeskRpc);
  return { app, address, notes, held, client: clientOf({ transport: zeromqClient({ address }) }) };
}

function connected<Socket extends Dealer | Request>(socket: Socket, address: string): Socket {
  socket.linger = 0;
  socket.connect(address);
  onTestFinished(() => socket.close());
  return socket;
}

describe('zeromq', () => {
  it('serves our client behind guards and validation', async () => {
    const { client, notes } = await start();
    const calls = [{ method: 'sum', params: [1, 2] }, { method: 'secret' }, { method: 'greet', params: [1] }];
    expect(outcomes(await client.batch(calls))).toEqual([3, 403, -32602]);
    const numbers = Array.from({ length: 3000 }, (_, index) => index);
    expect(await Promise.all(numbers.map((number) => client.call('echo', [number])))).toEqual(numbers);
    await client.notify('note', ['a']);
    await eventually(() => expect(notes).toEqual(['a']));
  });

  it('gives a REQ socket a reply to everything, and a DEALER none to a notification', async () => {
    const { address } = await start();
    const replies: string[] = [];
    const req = connected(new Request(), address);
    for (const text of [JSON.stringify(notification('sum')), '{', JSON.stringify(request('sum', [2]))]) {
      await req.send(text);
      replies.push(String(await req.receive()));
    }
    expect(replies).toEqual(['', expect.stringContaining('-32700'), '{"jsonrpc":"2.0","id":1,"result":2}']);
    const dealer = connected(new Dealer(), address);
    await dealer.send(JSON.stringify(notification('sum')));
    await dealer.send(JSON.stringify(request('sum', [2])));
    expect((await dealer.receive()).map(String)).toEqual([replies[2]]);
  });

  it('holds each caller to the limits', async () => {
    const { client, address, held } = await start({ limits: { maxRequestBytes: 100, maxCallsPerConnection: 1 } });
    expect(await failureOf(client.call('echo', ['x'.repeat(100)]))).toMatchObject({
      code: -32007,
      data: { limit: 100 },
    });
    const first = client.call('hold');
    expect(await failureOf(client.call('hold'))).toMatchObject({ code: -32009, data: { limit: 1 } });
    expect(await clientOf({ transport: zeromqClient({ address }) }).call('sum')).toBe(0);
    held[0]();
    expect(await first).toBe('zeromq');
  });

  it('keeps replies for a caller that reads late, and stops serving one that lets too many wait', async () => {
    const socket = { sendHighWaterMark: 2, sendBufferSize: 65_536 };
    const { app, address, client, notes } = await start({ limits: { maxBufferedBytes: 500_000 } }, { socket });
    const dealer = connected(new Dealer({ receiveHighWaterMark: 2, receiveBufferSize: 65_536 }), address);
    for (let id = 0; id < 200; id++) await dealer.send(JSON.stringify(request('note', ['x', 100_000], id)));
    await eventually(() => expect(app.log.warnings).toContainEqual(expect.stringContaining('does not read')));
    expect(await client.call('sum')).toBe(0);
    const served = notes.length;
    expect(served).toBeLessThan(200);
    for (let count = 0; count < served; count++)
      expect(JSON.parse(String(await dealer.receive())).result).toHaveLength(100_000);
  });

  it('finishes running calls at shutdown, and refuses new ones', async () => {
    const { app, client, held } = await start();
    const running = client.call('hold');
    await eventually(() => expect(held).toHaveLength(1));
    const closed = app.close();
    await eventually(async () => expect((await failureOf(client.call('sum'))).code).toBe(-32009));
    held[0]();
    expect(await running).toBe('zeromq');
    await closed;
  });

  it('hangs up on an HTTP request, whose body could otherwise pass for frames', async () => {
    const { address, client, notes } = await start();
    const call = JSON.stringify(notification('note', ['posted']));
    // In the first protocol, "P" is the length of an identity: 80 bytes.
    const head = 'POST / HTTP/1.1\r\nHost: '.padEnd(77, 'x') + '\r\n\r\n';
    const socket = connect(Number(new URL(address).port), '127.0.0.1').on('error', () => {});
    socket.resume().write(`${head}${String.fromCharCode(call.length + 1)}\0${call}`);
    await new Promise((resolve) => socket.on('close', resolve));
    await client.call('sum');
    expect(notes).toEqual([]);
  });

  it('encrypts with CURVE', async () => {
    const [server, own] = [curveKeyPair(), curveKeyPair()];
    const { address } = await start({}, { socket: { curveServer: true, curveSecretKey: server.secretKey } });
    const socket = { curveServerKey: server.publicKey, curvePublicKey: own.publicKey, curveSecretKey: own.secretKey };
    expect(await clientOf({ transport: zeromqClient({ address, socket }) }).call('sum', [1])).toBe(1);
  });

  it('stops the start where its address is taken', async () => {
    const { address } = await start();
    await expect(start({}, { address })).rejects.toThrow('choose another address');
  });
});

describe('zeromqClient', () => {
  it('waits for a server that is not there yet, and never delivers a call that was given up', async () => {
    const address = await freeAddress();
    const client = clientOf({ transport: zeromqClient({ address }) });
    expect((await failureOf(client.call('note', ['late'], { timeout: 50 }))).name).toBe('RpcTimeoutError');
    const waiting = client.call('note', ['patient']);
    const { notes } = await start({}, { address });
    await waiting;
    expect(notes).toEqual(['patient']);
  });

  it('rejects the calls that a lost server had, and reaches the next one', async () => {
    const address = await freeAddress();
    const router = new Router({ linger: 0 });
    await router.bind(address);
    const client = clientOf({ transport: zeromqClient({ address }) });
    const failure = failureOf(client.call('sum'));
    await router.receive();
    router.close();
    expect(await failure).toMatchObject({ name: 'RpcTransportError', message: expect.stringContaining('was lost') });
    await start({}, { address });
    expect(await client.call('sum', [4])).toBe(4);
  });

  it('fails only the call whose reply is too large', async () => {
    const { address } = await start();
    const client = clientOf({ transport: zeromqClient({ address, maxResponseBytes: 100 }) });
    const results = await Promise.allSettled([client.call('note', ['x', 100]), client.call('sum')]);
    expect(outcomes(results)).toEqual(['RpcTransportError', 0]);
  });
});
