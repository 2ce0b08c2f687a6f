import { RpcHandler, RpcSubscription } from 'nestjs-jsonrpc';
import { concat, of, throwError } from 'rxjs';
import { describe, expect, it } from 'vitest';
import { startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { startOn, until } from './peers.js';

@RpcHandler()
class QuietRpc {
  @RpcSubscription({ complete: false })
  ends() {
    return of(1);
  }

  @RpcSubscription({ complete: false })
  breaks() {
    return concat(
      of(1),
      throwError(() => new Error('Feed lost')),
    );
  }
}

describe('@RpcSubscription({ complete: false })', () => {
  it.each([
    ['ends', []],
    ['breaks', ['breaks failed: Feed lost']],
  ])('sends the events and nothing after them, where the source %s', async (method, errors) => {
    const { app, connect } = await startOn('tcp', { providers: [QuietRpc, DemoRpc] });
    const peer = await connect();
    const { result: subscription } = await peer.call(method);
    expect(await peer.next()).toMatchObject({ method, params: { subscription, result: 1 } });
    await until(() => expect(app.server.status().subscriptions).toBe(0));
    expect([await peer.call('sum', [2]), app.log.errors]).toMatchObject([{ result: 2 }, errors]);
  });

  it('stops the start for a value that is no boolean', async () => {
    @RpcHandler()
    class WrongRpc {
      @RpcSubscription({ complete: 'no' as never })
      watch() {}
    }
    await expect(startApp({ providers: [WrongRpc] })).rejects.toThrow('"complete" must be true or false');
  });
});
