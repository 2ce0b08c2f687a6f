import { request as httpRequest } from 'node:http';
import { Body, Controller, Post, Req, VersioningType } from '@nestjs/common';
import { IoAdapter } from '@nestjs/platform-socket.io';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { JsonRpcModule, RpcHandler, RpcMethod, type RpcWebSocketOptions, webSocket } from 'nestjs-jsonrpc';
import fc from 'fast-check';
import { io } from 'socket.io-client';
import { describe, expect, it, onTestFinished } from 'vitest';
import { ADAPTERS, type AppSetup, request, startApp } from '../support/apps.js';
import { DemoRpc } from '../support/demo.rpc.js';
import { until, webSocketPeer } from './peers.js';

@WebSocketGateway({ path: '/chat' })
class ChatGateway {
  @SubscribeMessage('ping')
  ping() {
    return 'pong';
  }
}

@Controller()
class NotesController {
  @Post('notes')
  create(@Body() body: unknown) {
    return body;
  }
}

@RpcHandler({ endpoint: 'admin' })
class AdminRpc {
  @RpcMethod()
  caller(@Req() { headers, cookies, query }: any) {
    return [headers.authorization, cookies.sid, query.token];
  }
}

function start(options: RpcWebSocketOptions = {}, setup: AppSetup = {}) {
  return startApp({ providers: [DemoRpc], ...setup, rpc: { ...setup.rpc, transports: [webSocket(options)] } });
}

describe.each(ADAPTERS)('webSocket() on %s', (adapter) => {
  it('works beside a gateway on WsAdapter', async () => {
    const configure = (app: any) => app.useWebSocketAdapter(new WsAdapter(app));
    const app = await start({}, { adapter, providers: [DemoRpc, ChatGateway], configure });
    const [rpc, chat] = [await webSocketPeer(app.url), await webSocketPeer(`${app.origin}/chat`)];
    chat.send({ event: 'ping' });
    expect(await chat.next()).toBe('pong');
    expect(await rpc.call('sum', [1, 2])).toMatchObject({ result: 3 });
  });

  it('works beside a gateway on socket.io, which drops unknown upgrades after a second', async () => {
    const configure = (app: any) => app.useWebSocketAdapter(new IoAdapter(app));
    const app = await start({}, { adapter, providers: [DemoRpc, ChatGateway], configure });
    const chat = io(app.origin, { path: '/chat', transports: ['websocket'] });
    onTestFinished(() => void chat.close());
    const reply = (await webSocketPeer(app.url)).call('wait', [1100]);
    expect(await chat.emitWithAck('ping')).toBe('pong');
    expect(await reply).toMatchObject({ result: 1100 });
  });

  it("is at each endpoint's own path, with prefix and version, and gives calls the upgrade's headers", async () => {
    const app = await start(
      {},
      {
        adapter,
        providers: [DemoRpc, AdminRpc],
        imports: [JsonRpcModule.forRoot({ name: 'admin', path: 'admin', version: '2', transports: [webSocket()] })],
        configure: (nest) => nest.setGlobalPrefix('api').enableVersioning({ type: VersioningType.URI }),
      },
    );
    const admin = await webSocketPeer(`${app.origin}/api/v2/admin?token=t`, {
      headers: { authorization: 'a', cookie: 'x=1; sid=s%201' },
    });
    expect(await admin.call('caller')).toMatchObject({ result: ['a', 's 1', 't'] });
    expect(await (await webSocketPeer(`${app.origin}/api/rpc/`)).call('caller')).toMatchObject({
      error: { code: -32601 },
    });
    await expect(webSocketPeer(app.url)).rejects.toThrow('404');
  });

  it('still serves a plain request that offers another upgrade, as Java clients send', async () => {
    const app = await start({}, { adapter, controllers: [NotesController] });
    const headers = {
      'content-type': 'application/json',
      connection: 'Upgrade, HTTP2-Settings',
      upgrade: 'h2c',
      'http2-settings': '',
    };
    const post = (path: string, body: unknown) =>
      new Promise((resolve, reject) => {
        httpRequest(app.origin + path, { method: 'POST', headers }, async (response) =>
          resolve(JSON.parse((await response.toArray()).join(''))),
        )
          .on('error', reject)
          .end(JSON.stringify(body));
      });
    expect(await post('/notes', { text: 'é' })).toEqual({ text: 'é' });
    expect(await post('/rpc', request('echo', ['x'.repeat(200_000)]))).toMatchObject({ result: 'x'.repeat(200_000) });
  });
});

describe('webSocket()', () => {
  it('lets in no origin, its own and the listed ones, and gives any other 403', async () => {
    const app = await start({ origins: ['https://app.example.com/', /^https:\/\/\w+\.preview\.example$/] });
    const passes = (origin?: string) =>
      webSocketPeer(app.url, { origin }).then(
        () => 101,
        (error) => Number(/\d{3}/.exec(error.message)![0]),
      );
    for (const origin of [undefined, app.origin, 'https://app.example.com', 'https://a.preview.example'])
      expect(await passes(origin)).toBe(101);
    for (const origin of [
      'null',
      'http://app.example.com',
      'https://app.example.com.evil.example',
      'http://127.0.0.1:1',
      'file://',
    ]) {
      expect(await passes(origin)).toBe(403);
    }
  });

  it('frames replies of every length and alphabet so that ws reads them whole and in order', async () => {
    const peer = await webSocketPeer((await start()).url);
    const envelope = JSON.stringify({ jsonrpc: '2.0', id: 1, result: '' }).length;
    const length = fc.tuple(fc.constantFrom(100, 126, 255, 32_768, 65_535), fc.integer({ min: -2, max: 2 }));
    const text = fc
      .tuple(length, fc.constantFrom('a', 'a', '\x7f', 'é', '€'))
      .map(([[near, off], first]) => first.padEnd(near + off - envelope, 'x'));
    await fc.assert(
      fc.asyncProperty(fc.array(text, { maxLength: 4 }), async (texts) => {
        for (const each of texts) peer.send(request('echo', [each]));
        for (const each of texts) expect((await peer.next()).result).toBe(each);
      }),
      { seed: 6455, numRuns: 200 },
    );
  });

  it('drops a peer that answers no ping, and keeps one that does', async () => {
    const app = await start({ pingInterval: 300 });
    const [dead, live] = [await webSocketPeer(app.url, { autoPong: false }), await webSocketPeer(app.url)];
    await until(() => expect(dead.isClosed).toBe(true));
    expect(await live.call('wait', [700])).toMatchObject({ result: 700 });
  });

  it('says why it closes on a message far over the limit', async () => {
    const app = await start({}, { rpc: { limits: { maxRequestBytes: 100 } } });
    const peer = await webSocketPeer(app.url);
    expect(await peer.call('echo', ['x'.repeat(2_000_000)])).toMatchObject({
      error: { code: -32007, data: { limit: 100 } },
    });
    await until(() => expect(peer.closeCode).toBe(1009));
  });

  it('stops the start where it cannot work, and names the fix', async () => {
    await expect(start({}, { rpc: { path: false } })).rejects.toThrow('Give the endpoint a path');
    expect(() => webSocket({ origins: ['app.example.com'] })).toThrow("an origin such as 'https://app.example.com'");
    expect(() => webSocket({ origin: '*' } as never)).toThrow('there is no option "origin"');
  });
});
