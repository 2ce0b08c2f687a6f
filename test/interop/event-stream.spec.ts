import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import compression from 'compression';
import { eventStream, RpcPubSub } from 'nestjs-jsonrpc';
import { chromium } from 'playwright-core';
import { describe, expect, it, onTestFinished } from 'vitest';
import { browserBundle } from '../client/bundle.js';
import { clientOf } from '../client/servers.js';
import { FeedRpc } from '../streams/feed.rpc.js';
import { network, until, watch } from '../streams/peers.js';
import { type Adapter, ADAPTERS, freePort, request, startApp } from '../support/apps.js';
import { need, serve } from './client-programs.js';

const CHROMIUM = '/usr/bin/chromium';

async function startFeed(adapter: Adapter) {
  const app = await startApp({
    adapter,
    providers: [FeedRpc],
    rpc: { transports: [eventStream({ pingInterval: 200 })], history: true },
    configure(nest) {
      nest.enableCors({ allowedHeaders: ['content-type'] });
      if (adapter !== 'fastify') nest.use(compression({ threshold: 0 }));
    },
  });
  const subscriptions = (count: number) => until(() => expect(app.server.status().subscriptions).toBe(count));
  return Object.assign(app, { subscriptions, publish: (event: unknown) => app.app.get(RpcPubSub).publish('a', event) });
}

/** nginx with its default buffering, and a read timeout that only heartbeats get past. */
async function behindNginx(upstream: number) {
  need('nginx-light', 'nginx', '-v');
  const [folder, port] = [mkdtempSync(join(tmpdir(), 'nginx-')), await freePort()];
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${folder};`);
  const config = `daemon off; master_process off; pid ${folder}/pid; events {}
    http {
      access_log off; gzip on; ${temporary.join(' ')}
      server { listen 127.0.0.1:${port}; location / { proxy_pass http://127.0.0.1:${upstream}; proxy_read_timeout 2s; } }
    }`;
  writeFileSync(join(folder, 'nginx.conf'), config);
  await serve(port, 'nginx', ['-e', join(folder, 'log'), '-c', join(folder, 'nginx.conf')]);
  return `http://127.0.0.1:${port}/rpc`;
}

function curl(url: string) {
  need('curl', 'curl', '--version');
  const body = JSON.stringify(request('watch', ['a']));
  const child = spawn('curl', [
    '-sN',
    '--compressed',
    '--noproxy',
    '*',
    url,
    '-H',
    'Accept: text/event-stream',
    '-d',
    body,
  ]);
  onTestFinished(() => void child.kill());
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  return { child, prints: (text: string) => until(() => expect(output).toContain(text)) };
}

describe.each(ADAPTERS)('an event stream on %s', (adapter) => {
  it('reaches curl event by event, directly and behind nginx', async () => {
    const app = await startFeed(adapter);
    const proxied = await behindNginx(app.port);
    const curls = [curl(app.url), curl(proxied)];
    const own = watch(clientOf({ url: proxied }), 'watch', ['a']);
    await app.subscriptions(3);
    for (const event of ['first', 'after a silence']) {
      await app.publish(event);
      await Promise.all(curls.map(({ prints }) => prints(`"result":"${event}"}}\n\n`)));
      if (event === 'first') await sleep(2500);
    }
    await own.is('first', 'after a silence');
    for (const { child } of curls) child.kill();
    await app.subscriptions(1);
  });
});

describe('an event stream in Chromium', () => {
  it('comes from another origin, is resumed after a cut, and ends with its subscriber', async () => {
    need('chromium', CHROMIUM, '--version');
    const app = await startFeed('express');
    const net = await network(app.port);
    const browser = await chromium.launch({
      executablePath: CHROMIUM,
      args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
    });
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${(await startApp({})).origin}/page`);
    const { code } = await browserBundle();
    await page.evaluate(`(async () => {
      const { RpcClient } = await import(URL.createObjectURL(new Blob([${JSON.stringify(code)}], { type: 'text/javascript' })));
      const client = new RpcClient({ url: 'http://${net.address}/rpc' });
      window.seen = [];
      window.watching = client.subscribe('watch', ['a'], { onGap: () => seen.push('gap') }).subscribe((event) => seen.push(event));
    })()`);
    const sees = (...events: unknown[]) => until(async () => expect(await page.evaluate('seen')).toEqual(events));
    await app.subscriptions(1);
    await app.publish('é');
    await sees('é');
    net.cut();
    await app.subscriptions(0);
    await app.publish(2);
    net.mend();
    await sees('é', 2);
    await page.evaluate('watching.unsubscribe()');
    await app.subscriptions(0);
  });
});
