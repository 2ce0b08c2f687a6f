import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { Module, type ExecutionContext, type INestApplication } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { chromium, type Browser, type Page } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { WebSocketServer } from 'ws';
import { CatalogueModule } from '../../sample/catalogue/catalogue.module.js';
import { browserBundle } from '../client/bundle.js';
import { listen, ok } from '../client/servers.js';
import { need } from './client-programs.js';

const CHROMIUM = '/usr/bin/chromium';

/** A page cannot put a header on a WebSocket, so this guard, ahead of the sample's, takes the token from the query. */
const tokenFromQuery = {
  canActivate(context: ExecutionContext) {
    const request = context.switchToHttp().getRequest();
    if (request.query.token) request.headers = { authorization: request.query.token };
    return true;
  },
};

@Module({ imports: [CatalogueModule], providers: [{ provide: APP_GUARD, useValue: tokenFromQuery }] })
class PageModule {}

let app: INestApplication;
let browser: Browser;
let page: Page;
let posts = 0;

/** Runs the body of an async function in the page. It is text, so that no test transform touches it. */
const inPage = (body: string) =>
  page.evaluate(`(async () => {
    const { RpcClient, RpcContract, RpcError, withOptions } = await import('/client.js');
    const failure = (promise) => promise.then(() => 'no failure', (error) => error.name + ': ' + error.message);
    const http = new RpcClient({ url: '/rpc' });
    ${body}
  })()`);

beforeAll(async () => {
  need('chromium', CHROMIUM, '--version');
  const { code } = await browserBundle();
  app = await NestFactory.create(PageModule, { logger: false, forceCloseConnections: true });
  app.use((request: IncomingMessage, response: ServerResponse, next: () => void) => {
    if (request.url === '/') return response.setHeader('content-type', 'text/html').end('<!doctype html>');
    if (request.url === '/client.js') return response.setHeader('content-type', 'text/javascript').end(code);
    if (request.url === '/moved') return response.writeHead(307, { location: '/rpc' }).end();
    if (request.url === '/rpc') posts++;
    if (request.url !== '/silent') next();
  });
  await app.listen(0, '127.0.0.1');
  browser = await chromium.launch({
    executablePath: CHROMIUM,
    args: ['--no-proxy-server', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  page = await browser.newPage();
  await page.goto(await app.getUrl());
});

afterAll(async () => {
  await browser?.close();
  await app?.close();
});

describe('the client in Chromium, against the sample', () => {
  it('logs in, and gets revived results and errors of their own class', async () => {
    const outcome = await inPage(`
      class Product { label() { return 'A ' + this.name; } }
      class OutOfStock extends RpcError { static code = 1001; }
      class ProductsApi {}
      RpcContract({ namespace: 'products', methods: { find: { result: Product } } })(ProductsApi);
      const products = new RpcClient({ url: '/rpc', errors: [OutOfStock], ids: 'uuid' }).proxy(ProductsApi);
      const { token } = await http.call('auth.login', ['shop', 'shop-password']);
      const order = { productId: 2, quantity: 50 };
      return [
        (await products.find(1)).label(),
        await failure(products.reserve(order)),
        await failure(withOptions(products, { headers: { authorization: 'Bearer ' + token } }).reserve(order)),
      ];`);
    expect(outcome).toEqual(['A Kettle', expect.stringMatching(/: Unauthorized$/), 'OutOfStock: Out of stock']);
  });

  it('joins the calls of a tick', async () => {
    posts = 0;
    const names = await inPage(`
      const client = new RpcClient({ url: '/rpc', autoBatch: true });
      return Promise.all([1, 2].map(async (id) => (await client.call('products.find', [id])).name));`);
    expect([names, posts]).toEqual([['Kettle', 'Teapot'], 1]);
  });

  it('gives clear errors for a timeout, a redirect, a large reply and a wrong path', async () => {
    const errors = await inPage(`
      const options = [{ url: '/silent', timeout: 50 }, { url: '/moved' }, { url: '/rpc', maxResponseBytes: 9 }, { url: '/wrong' }];
      return Promise.all(options.map((each) => failure(new RpcClient(each).call('products.list'))));`);
    expect(errors).toEqual(
      ['RpcTimeoutError', 'redirects', 'maxResponseBytes', 'HTTP 404'].map((part) => expect.stringContaining(part)),
    );
  });

  it('offers subprotocols, pings by a call, reconnects, and keeps a close code and reason', async () => {
    const server = createServer();
    new WebSocketServer({ server }).on('connection', (socket) =>
      socket.on('message', (data: Buffer) => {
        const request = JSON.parse(data.toString());
        if (request.method === 'rpc.ping') socket.close(4000, 'pinged');
        if (request.method === 'protocol') socket.send(JSON.stringify(ok(request, socket.protocol)));
      }),
    );
    const outcome = await inPage(`
      const url = 'ws://127.0.0.1:${await listen(server)}';
      const client = new RpcClient({ url, protocols: ['jsonrpc'] });
      const events = [];
      client.connectionEvents.subscribe(({ type }) => events.push(type));
      const protocol = await client.call('protocol');
      await client.reconnect();
      await client.close();
      return [protocol, events, await failure(new RpcClient({ url, pingInterval: 500 }).call('wait'))];`);
    expect(outcome).toEqual(['jsonrpc', ['open', 'close', 'open', 'close'], expect.stringContaining('4000 "pinged"')]);
  });

  it('watches the stock on a WebSocket', async () => {
    const levels = await inPage(`
      const { token } = await http.call('auth.login', ['shop', 'shop-password']);
      const client = new RpcClient({ url: 'ws://' + location.host + '/rpc?token=' + token });
      const levels = [];
      await client.subscribe('stock.watch').forEach(({ stock }) => {
        if (levels.push(stock) === 2) client.call('products.reserve', [{ productId: 1, quantity: 5 }]);
        if (levels.length === 3) client.close();
      });
      return levels;`);
    expect(levels).toEqual([12, 3, 7]);
  });
});
