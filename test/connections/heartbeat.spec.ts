import { once } from 'node:events';
import { webSocket } from 'nestjs-jsonrpc';
import { expect, it, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { startApp } from '../support/apps.js';

it('keeps a peer whose pong waits while the event loop stalls', async () => {
  const app = await startApp({ rpc: { transports: [webSocket({ pingInterval: 200 })] } });
  const peer = new WebSocket(app.url.replace('http', 'ws'));
  onTestFinished(() => peer.terminate());
  const closed = once(peer, 'close').then(() => 'closed');
  // ws has sent its pong by the time that it reports the ping.
  await once(peer, 'ping');
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 500);
  expect(await Promise.race([closed, once(peer, 'ping').then(() => 'pinged again')])).toBe('pinged again');
});
