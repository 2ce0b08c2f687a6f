import { once } from 'node:events';
import { type ExecutionContext, UnauthorizedException, UseGuards } from '@nestjs/common';
import { RpcCall, RpcContext, RpcHandler, RpcMethod, type RpcIncomingRequest } from 'nestjs-jsonrpc';
import { describe, expect, it } from 'vitest';
import { notification, request } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { startOn, until, type Wire } from './peers.js';

const seen: unknown[] = [];
const spy = {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    seen.push([context.getType(), request.method, request.ip, request.body, request.user, request.mark]);
    request.mark = 'set by an earlier call';
    context.switchToHttp().getResponse().setHeader('x-nowhere', 'to go');
    return true;
  },
};

@RpcHandler()
class CallerRpc {
  readonly events: string[] = [];

  @RpcMethod()
  @UseGuards(spy)
  guarded(text: string) {
    return text;
  }

  @RpcMethod()
  async hold(name: string, @RpcContext() call: RpcCall) {
    this.events.push(`${name} started`);
    await Promise.race([once(call.signal, 'abort'), new Promise((resolve) => setTimeout(resolve, 300))]);
    this.events.push(`${name} ${call.signal.aborted ? 'aborted' : 'finished'}`);
  }

  @RpcMethod()
  ask(timeout: number, @RpcContext() call: RpcCall) {
    return call.connection!.call('confirm', [], { timeout }).catch((error) => this.events.push(error.name));
  }
}

describe.each<Wire>(['ws on node', 'tcp'])('a caller on %s', (wire) => {
  const providers = [CallerRpc, DemoRpc];

  it('looks to guards like an HTTP POST by the user that authorize gave, anew for each call', async () => {
    const authorize = async (incoming: RpcIncomingRequest) => void (incoming.user = { from: incoming.ip });
    const { app, connect } = await startOn(wire, { providers, authorize });
    const peer = await connect();
    seen.length = 0;
    expect(await peer.call('guarded', ['a'])).toMatchObject({ result: 'a' });
    expect(await peer.call('guarded', { text: 'b' })).toMatchObject({ result: 'b' });
    expect(seen).toEqual(
      ['a', 'b'].map((text) => ['http', 'POST', '127.0.0.1', { text }, { from: '127.0.0.1' }, undefined]),
    );
    expect(app.log.logs).toContainEqual(
      expect.stringContaining('middleware does not run there: only guards and its authorize hook'),
    );
  });

  it.each<[string, () => unknown]>([
    ['returns false', () => false],
    ['finds no user', async () => undefined],
    ['throws', () => Promise.reject(new UnauthorizedException())],
  ])('is refused before any call runs where authorize %s', async (_name, authorize) => {
    const { app, connect } = await startOn(wire, { providers, authorize });
    const outcome = await connect().then(
      (peer) => peer.call('hold', ['x']),
      (error) => error.message,
    );
    expect(JSON.stringify(outcome)).toContain('401');
    expect(app.app.get(CallerRpc).events).toEqual([]);
    expect(app.server.status().connections).toBe(0);
  });

  it('aborts its calls by going away, but not its notifications', async () => {
    const { app, connect } = await startOn(wire, { providers });
    const [peer, { events }] = [await connect(), app.app.get(CallerRpc)];
    peer.send([request('hold', ['call']), notification('hold', ['notification']), request('ask', [60_000], 2)]);
    await peer.next();
    peer.socket.destroy();
    await until(() =>
      expect(events.slice(2).toSorted()).toEqual(['RpcTransportError', 'call aborted', 'notification finished']),
    );
  });

  it('is told to cancel a call of the server that it leaves unanswered', async () => {
    const { app, connect } = await startOn(wire, { providers });
    const peer = await connect();
    const { id } = await peer.call('ask', [20], 'mine');
    expect(await peer.next()).toEqual({ jsonrpc: '2.0', method: '$/cancelRequest', params: { id } });
    expect(await peer.next()).toMatchObject({ id: 'mine' });
    expect(app.app.get(CallerRpc).events).toEqual(['RpcTimeoutError']);
  });

  it('cannot cancel the call of another', async () => {
    const { connect } = await startOn(wire, { providers });
    const [peer, other] = [await connect(), await connect()];
    const reply = peer.call('wait', [100], 7);
    expect(await other.call('$/cancelRequest', { id: 7 })).toMatchObject({ result: false });
    expect(await reply).toMatchObject({ result: 100 });
  });

  it('is held to maxCallsPerConnection, can still cancel, and does not affect another', async () => {
    const { connect } = await startOn(wire, { providers, rpc: { limits: { maxCallsPerConnection: 2 } } });
    const peer = await connect();
    peer.send([request('hold', ['a'], 'a')]);
    peer.send(notification('hold', ['b']));
    expect(await peer.call('nothing')).toMatchObject({ error: { code: -32009, data: { limit: 2 } } });
    expect(await (await connect()).call('nothing')).toHaveProperty('result');
    peer.send(notification('$/cancelRequest', { id: 'a' }));
    expect(await peer.next()).toMatchObject([{ id: 'a', error: { code: -32800 } }]);
  });

  it('is refused past maxConnections, until one closes', async () => {
    const { app, connect } = await startOn(wire, { providers, rpc: { limits: { maxConnections: 1 } } });
    const first = await connect();
    await first.call('nothing');
    const outcome = await connect().then(
      (peer) => peer.next(),
      (error) => error.message,
    );
    expect(outcome).toEqual(
      wire === 'tcp'
        ? expect.objectContaining({ error: expect.objectContaining({ code: -32009, data: { limit: 1 } }) })
        : expect.stringContaining('503'),
    );
    first.socket.destroy();
    await until(() => expect(app.server.status().connections).toBe(0));
    expect(await (await connect()).call('nothing')).toHaveProperty('result');
  });
});
