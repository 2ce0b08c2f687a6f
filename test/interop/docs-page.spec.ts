import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import type { AddressInfo } from 'node:net';
import { APP_GUARD } from '@nestjs/core';
import { type Browser, chromium, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { OrdersRpc, Public, TokenGuard } from '../describe/shop.js';
import { ADAPTERS, type Adapter, startApp } from '../support/apps.js';

const CHROMIUM = '/usr/bin/chromium';
const STRICT = "default-src 'self'; base-uri 'none'; frame-ancestors 'none'";
let browser: Browser;

beforeAll(async () => {
  if (!existsSync(CHROMIUM)) throw new Error('This test needs the Debian package chromium');
  browser = await chromium.launch({
    executablePath: CHROMIUM,
    args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
});
afterAll(() => browser?.close());

function shop(adapter: Adapter) {
  return startApp({
    adapter,
    rpc: { openRpc: { decorators: [Public()] }, docs: true },
    providers: [OrdersRpc, { provide: APP_GUARD, useClass: TokenGuard }],
    configure(app) {
      app.setGlobalPrefix('api');
      app.getHttpServer().prependListener('request', (_: unknown, response: any) => {
        response.setHeader('content-security-policy', STRICT);
      });
    },
  });
}

async function open(url: string) {
  const page = await browser.newPage();
  onTestFinished(() => page.close());
  const complaints: string[] = [];
  page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on(
    'response',
    (response) => response.status() >= 400 && complaints.push(`${response.status()} ${response.url()}`),
  );
  page.on(
    'request',
    (request) => new URL(request.url()).origin !== new URL(url).origin && complaints.push(request.url()),
  );
  await page.goto(url);
  return { page, complaints };
}

async function expand(page: Page, method: string) {
  const block = page.locator('.opblock', { hasText: `#${method}` });
  await block.locator('.opblock-summary-control').click();
  return {
    block,
    async execute(expected: string) {
      await block.getByRole('button', { name: 'Execute' }).click();
      const reply = block.locator('.live-responses-table .highlight-code', { hasText: expected });
      return JSON.parse(await reply.locator('code').innerText());
    },
  };
}

describe('the docs page in Chromium', () => {
  it.each(ADAPTERS)('lets a person authorise and call, on %s, under a prefix and a strict policy', async (adapter) => {
    const { page, complaints } = await open(`${(await shop(adapter)).origin}/api/rpc/docs`);
    const { block, execute } = await expand(page, 'orders.create');
    expect((await execute('error')).error.code).toBe(401);

    await page.getByRole('button', { name: 'Authorize', exact: true }).click();
    await page.locator('.modal-ux input').fill('secret');
    await page.getByRole('button', { name: 'Apply credentials' }).click();
    await page.locator('.modal-ux .btn-done').click();
    const editor = block.locator('textarea');
    await editor.fill((await editor.inputValue()).replace('"sku": "string"', '"sku": "tea"'));
    expect((await execute('result')).result).toEqual({ id: 7, lines: [{ sku: 'tea', count: 1 }] });
    expect(complaints).toEqual([]);
  });

  it('shows text as text, and loads no image that a description names on another origin', async () => {
    const asked: unknown[] = [];
    const other = await listen(createServer((request, response) => (asked.push(request.url), response.end())));
    const title = '</title></script><script>document.title = "run"</script> & Co';
    const app = await startApp({
      rpc: { openRpc: { info: { title, description: `![logo](${other}/logo.png)` } }, docs: true },
      providers: [OrdersRpc],
    });
    const { page } = await open(`${app.url}/docs`);
    await page.waitForFunction('document.querySelector("img[alt=logo]")?.complete');
    expect([await page.title(), asked]).toEqual([title, []]);
    expect(await page.locator('.info .title').innerText()).toContain(title);
  });

  it('calls through a proxy that serves the app under a path of its own, with a last slash', async () => {
    const { port } = await shop('express');
    const proxy = createServer((request, response) => {
      if (!request.url!.startsWith('/shop/')) return void response.writeHead(404).end();
      const { method, headers } = request;
      const options = { host: '127.0.0.1', port, method, headers, path: request.url!.slice(5), agent: false };
      request.pipe(forward(options, (reply) => reply.pipe(response.writeHead(reply.statusCode!, reply.headers))));
    });
    const { page, complaints } = await open(`${await listen(proxy)}/shop/api/rpc/docs/`);
    expect((await (await expand(page, 'orders.find')).execute('error')).error.code).toBe(401);
    expect(complaints).toEqual([]);
  });
});

async function listen(server: ReturnType<typeof createServer>): Promise<string> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
