import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { until } from '../connections/peers.js';
import { request, startApp } from '../support/apps.js';
import { LoadRpc } from './load.rpc.js';

const HOUR = 3_600_000;

/** Moves `Date` alone, as setting the system's clock does. Timers and the monotonic clock go on as before. */
function stepClock(by: number) {
  vi.setSystemTime(Date.now() + by);
  onTestFinished(() => void vi.useRealTimers());
}

async function start() {
  const app = await startApp({ providers: [LoadRpc], rpc: { limits: { shutdownGrace: 50 } } });
  return { app, load: app.app.get(LoadRpc) };
}

describe('a step of the system clock', () => {
  it('ends no running or waiting call early, and adds nothing to its age', async () => {
    const { app, load } = await start();
    const replies = app.post([request('hold', ['a'], 'a'), request('note', ['b'], 'b')], {
      'rpc-batch': 'sequential',
      'rpc-timeout': '60000',
    });
    await until(() => expect(load.started).toEqual(['a']));
    stepClock(HOUR);
    // When one call times out, the deadlines of all are looked at.
    expect(await app.call('overrun', ['other'])).toMatchObject({ error: { code: -32002 } });
    expect(app.server.calls()[0].age).toBeLessThan(HOUR);
    load.release('a');
    expect((await replies).body).toMatchObject([{ result: 0 }, { result: 0 }]);
  });

  it('backwards keeps no call past its deadline', async () => {
    const { app, load } = await start();
    const replies = [app.call('hold', ['a'], { 'rpc-timeout': '500' })];
    await until(() => expect(load.started).toEqual(['a']));
    stepClock(-HOUR);
    replies.push(app.call('overrun', ['b']));
    expect(await Promise.all(replies)).toMatchObject([{ error: { code: -32002 } }, { error: { code: -32002 } }]);
  });
});
